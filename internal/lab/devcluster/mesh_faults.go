package devcluster

import (
	"slices"
	"sync"
	"time"
)

// Connection is one TCP connection through the mesh.
type Connection struct {
	ID uint64
	Link
	// Group is the Raft group that the caller asked for, such as shard-0, if any.
	Group string
	// Kind is that of the caller's latest request. Raft's pool uses one connection for several kinds in turn.
	Kind Kind
	// Silent means that it has dropped something, and waits for its ends to give it up.
	Silent bool
}

// Traffic is a request on a connection, or the reply to one.
type Traffic struct {
	Connection
	Reply bool
}

// From returns the node that sends it.
func (t Traffic) From() string {
	if t.Reply {
		return t.Called
	}
	return t.Caller
}

// To returns the node that it is for.
func (t Traffic) To() string {
	if t.Reply {
		return t.Caller
	}
	return t.Called
}

// Impairment is what happens to some traffic. What follows it on its connection waits behind it.
type Impairment struct {
	Delay time.Duration
	// BytesPerSecond, if set, throttles each connection.
	BytesPerSecond int
	// Hold keeps the traffic back until the impairment is lifted.
	Hold bool
	// Drop discards it, and tells neither end. That direction of the connection then stays silent for good,
	// as behind a firewall that has forgotten it.
	Drop bool
}

// rule is a fault in force, or a wait for some traffic. Its functions run under the mesh's lock.
type rule struct {
	refuses func(Link) bool
	impairs func(Traffic) bool
	Impairment
	observes func(Traffic)
}

// Impair applies to the traffic that matches, on present and future connections, until it is lifted.
func (m *Mesh) Impair(match func(Traffic) bool, how Impairment) (lift func()) {
	return m.add(&rule{impairs: match, Impairment: how})
}

// Refuse closes the ports of some links until it is lifted, so that a caller gets ECONNREFUSED. Open
// connections go on.
func (m *Mesh) Refuse(match func(Link) bool) (lift func()) { return m.add(&rule{refuses: match}) }

// Watch returns a channel that is closed once some traffic that matches has been delivered.
func (m *Mesh) Watch(match func(Traffic) bool) (delivered <-chan struct{}, cancel func()) {
	seen := make(chan struct{})
	signal := sync.OnceFunc(func() { close(seen) })
	return seen, m.add(&rule{observes: func(t Traffic) {
		if match(t) {
			signal()
		}
	}})
}

// Reset ends the connections that match, with a TCP reset to both ends.
func (m *Mesh) Reset(match func(Connection) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range m.connections {
		if match(c.Connection) {
			c.end(errReset)
		}
	}
}

// Direction is which of a node's traffic a cut drops.
type Direction string

// The directions.
const (
	BothWays Direction = "both ways"
	Outgoing Direction = "outgoing"
	Incoming Direction = "incoming"
)

// Directions lists them all.
var Directions = []Direction{BothWays, Outgoing, Incoming}

// Covers reports whether some traffic goes in this direction, as a node sees it.
func (d Direction) Covers(node string, t Traffic) bool {
	return t.From() == node && d != Incoming || t.To() == node && d != Outgoing
}

// Cut drops a node's traffic silently, until Heal.
func (m *Mesh) Cut(node string, d Direction, protocols ...Protocol) {
	m.Impair(func(t Traffic) bool { return slices.Contains(protocols, t.Protocol) && d.Covers(node, t) }, Impairment{Drop: true})
}

// Heal lifts every fault. Connections that lost something stay silent.
func (m *Mesh) Heal() {
	m.remove(func(r *rule) bool { return r.observes == nil })
}

func (m *Mesh) add(r *rule) (remove func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.rules = append(m.rules, r)
	m.adjustListeners()
	return func() { m.remove(func(other *rule) bool { return other == r }) }
}

func (m *Mesh) remove(match func(*rule) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.rules = slices.DeleteFunc(m.rules, match)
	m.adjustListeners()
	close(m.changed)
	m.changed = make(chan struct{})
}

// impairmentOf sums the rules for some traffic. The channel is closed when one may have been lifted.
func (m *Mesh) impairmentOf(t Traffic) (sum Impairment, changed <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	sum.Delay = m.delay
	for _, r := range m.rules {
		if r.impairs == nil || !r.impairs(t) {
			continue
		}
		sum.Delay += r.Delay
		sum.Hold = sum.Hold || r.Hold
		sum.Drop = sum.Drop || r.Drop
		if r.BytesPerSecond > 0 && (sum.BytesPerSecond == 0 || r.BytesPerSecond < sum.BytesPerSecond) {
			sum.BytesPerSecond = r.BytesPerSecond
		}
	}
	return sum, m.changed
}

func (m *Mesh) delivered(t Traffic) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range m.rules {
		if r.observes != nil {
			r.observes(t)
		}
	}
}
