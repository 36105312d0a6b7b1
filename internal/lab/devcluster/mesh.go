package devcluster

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"scpnode/internal/server/config"
)

// Protocol is one of the two by which nodes reach each other.
type Protocol uint8

// The protocols.
const (
	Raft Protocol = iota
	NATS
)

func (p Protocol) String() string { return [...]string{Raft: "Raft", NATS: "NATS"}[p] }

// Link is the way by which one node dials one port of another.
type Link struct {
	// Caller is empty for the address that a node publishes in the membership, which any node may dial.
	Caller, Called string
	Protocol       Protocol
}

// Mesh stands for the network between the nodes: each reaches each of the others through relays of its own.
// It needs no privileges.
type Mesh struct {
	delay time.Duration

	ctx     context.Context
	stop    context.CancelFunc
	serving sync.WaitGroup

	mu          sync.Mutex
	ports       reservedPorts
	members     []config.Member // with the addresses that the nodes listen on
	relays      map[Link]*relay
	connections map[uint64]*connection
	lastID      uint64
	rules       []*rule
	changed     chan struct{} // closed and replaced when a rule ends
	err         error
}

// NewMesh returns a mesh whose relays delay what they carry in each direction.
func NewMesh(delay time.Duration) *Mesh {
	m := &Mesh{delay: delay, relays: map[Link]*relay{}, connections: map[uint64]*connection{}, changed: make(chan struct{})}
	m.ctx, m.stop = context.WithCancel(context.Background())
	return m
}

// Reroute replaces the members' addresses in a node's file with those of relays. Options.Adjust cannot return an
// error, so a failure is kept for Err.
func (m *Mesh) Reroute(f *config.File) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i := range f.Members {
		member := &f.Members[i]
		direct := m.directAddresses(*member)
		if member.ID != f.Node {
			member.Raft = m.relayFor(Link{f.Node, member.ID, Raft}, direct.Raft)
			member.NATS = m.relayFor(Link{f.Node, member.ID, NATS}, direct.NATS)
			continue
		}
		f.Raft.Listen, f.NATS.Listen = direct.Raft, direct.NATS
		member.Raft = m.relayFor(Link{"", member.ID, Raft}, direct.Raft)
		// NATS gossips a node's own address, by which the others would bypass their relays. So that address leads nowhere.
		member.NATS = m.relayFor(Link{"", member.ID, NATS}, "")
	}
}

// directAddresses returns a member as the mesh first saw it, before any relay stood in for its addresses.
func (m *Mesh) directAddresses(member config.Member) config.Member {
	if i := indexOf(m.members, member.ID); i >= 0 {
		return m.members[i]
	}
	m.members = append(m.members, member)
	return member
}

func indexOf(members []config.Member, id string) int {
	return slices.IndexFunc(members, func(m config.Member) bool { return m.ID == id })
}

// Join gives a stopped node, such as one from Cluster.Grow, relays to every node of the mesh. It returns the
// member to add to the cluster.
func (m *Mesh) Join(n *Node) (joiner config.Member, err error) {
	m.mu.Lock()
	known := slices.Clone(m.members)
	m.mu.Unlock()
	err = n.Edit(func(f *config.File) {
		for _, member := range known {
			if indexOf(f.Members, member.ID) < 0 {
				f.Members = append(f.Members, member)
			}
		}
		m.Reroute(f)
		joiner = f.Members[indexOf(f.Members, n.ID)]
	})
	return joiner, cmp.Or(err, m.Err())
}

// Err returns why a relay could not be opened, if so.
func (m *Mesh) Err() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.err
}

// relayFor returns the address of a link's relay. Without a target the relay hangs up on every caller.
func (m *Mesh) relayFor(link Link, target config.Address) config.Address {
	if r := m.relays[link]; r != nil {
		return r.address
	}
	addresses, err := m.ports.FreeAddresses(1)
	if err != nil {
		m.err = cmp.Or(m.err, err)
		return ""
	}
	r := &relay{mesh: m, link: link, address: addresses[0], target: target}
	m.relays[link] = r
	r.adjustListener()
	return r.address
}

// Connections lists the open connections, oldest first.
func (m *Mesh) Connections() (all []Connection) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range m.connections {
		all = append(all, c.Connection)
	}
	slices.SortFunc(all, func(a, b Connection) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

// Close ends the relays and their connections.
func (m *Mesh) Close() {
	m.mu.Lock()
	m.stop()
	m.adjustListeners()
	m.mu.Unlock()
	m.serving.Wait()
	_ = m.ports.release() // they are only marks
}

func (m *Mesh) adjustListeners() {
	for _, r := range m.relays {
		r.adjustListener()
	}
}
