package m3ua

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
)

// Reach says how well an endpoint can send to a point code. A greater value is better.
type Reach uint8

// The degrees of reach.
const (
	None     Reach = iota
	Possible       // only by a listener's peer that has yet to show what it reaches
	Known
)

func (r Reach) String() string {
	return nameOf(map[Reach]string{None: "none", Possible: "possible", Known: "known"}, r)
}

// rank orders the associations for one destination. The lowest is the best.
type rank uint16

const (
	rankDirect     rank = 0x000
	rankLink       rank = 0x100 // plus the link's priority
	rankRestricted rank = 0x200 // plus the link's priority
	rankSilent     rank = 0x300
	rankStandby    rank = 0x400 // plus 2 for another routing context, and 1 for another IP address
	rankNever      rank = 0x500
)

// maxOrigins limits the point codes whose last peer an endpoint remembers.
const maxOrigins = 4096

// origin describes the association on which a point code last sent DATA. It outlives that association, to help
// find the SSP's standby.
type origin struct {
	context Optional[RoutingContext]
	ip      netip.Addr
}

// Send queues a copy of pd as DATA, and never waits. It goes by the first of these that exists:
//
//  1. the preferred association, if it is active and its peer has not called pd.DPC unavailable;
//  2. a listener's active peer that has sent DATA from pd.DPC, or is configured to reach it;
//  3. an active link that reaches pd.DPC, by priority, leaving restricted routes to the last;
//  4. a listener's active peer that has sent no DATA and has no configured point codes, which may be an SSP's
//     standby: first one with the routing context, then one with the IP address, that pd.DPC was last heard from.
//
// An STP that is late to answer a BEAT comes after step 3, even if it is preferred.
// Equals share the load by pd.SLS. A full queue does not divert a message, which would let it overtake others.
// With [Config.PauseBytes], it ends the association.
// The error is [ErrNoRoute], [ErrQueueFull], [ErrTooLong] or [ErrClosed].
func (e *Endpoint) Send(preferred AssociationID, pd ProtocolData) error {
	return e.SendTracked(preferred, pd, nil)
}

// SendTracked is Send with a receipt. If it returns nil, done runs exactly once: with nil when the kernel has
// taken the whole message, or with [ErrLost] when it never will. Otherwise done does not run. It runs on the
// association's writer, perhaps before SendTracked returns, so it should be quick; it may call any method but Close.
func (e *Endpoint) SendTracked(preferred AssociationID, pd ProtocolData, done func(error)) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return ErrClosed
	}
	a, _ := e.choose(preferred, pd.DPC, pd.SLS)
	if a == nil {
		e.drop(DropNoRoute)
		return ErrNoRoute
	}
	labels := a.role.labels(pd.DPC)
	err := a.queue.put(&Message{Kind: DATA, NetworkAppearance: labels.appearance, RoutingContexts: labels.contexts, ProtocolData: pd}, done)
	if errors.Is(err, ErrQueueFull) {
		e.drop(DropQueueFull)
		if e.config.PauseBytes > 0 {
			a.finish(errBacklog)
		}
	}
	return err
}

// Reach says what Send would find for dpc with no preferred association.
func (e *Endpoint) Reach(dpc PointCode) Reach {
	e.mu.Lock()
	defer e.mu.Unlock()
	_, reach := e.choose(0, dpc, 0)
	return reach
}

// choose returns the association that Send takes, or nil.
func (e *Endpoint) choose(preferred AssociationID, dpc PointCode, sls uint8) (*association, Reach) {
	if a := e.usable(preferred, dpc); a != nil {
		return a, Known
	}
	a, r := e.best(sls, func(a *association) rank { return a.rankFor(dpc) })
	if r < rankSilent {
		return a, Known
	}
	if silent := e.active(preferred); silent != nil && !silent.barred(dpc) {
		return silent, Known
	}
	switch {
	case r < rankStandby:
		return a, Known
	case r < rankNever:
		return a, Possible
	default:
		return nil, None
	}
}

// usable returns an association if nothing speaks against sending to dpc by it, and otherwise nil.
func (e *Endpoint) usable(id AssociationID, dpc PointCode) *association {
	a := e.active(id)
	if a == nil || a.barred(dpc) || a.silent() {
		return nil
	}
	return a
}

// Alive reports whether the association exists and is active.
func (e *Endpoint) Alive(id AssociationID) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.active(id) != nil
}

func (e *Endpoint) active(id AssociationID) *association {
	i, found := slices.BinarySearchFunc(e.associations, id, func(a *association, id AssociationID) int { return cmp.Compare(a.id, id) })
	if !found || e.associations[i].state != StateActive {
		return nil
	}
	return e.associations[i]
}

// best returns the active association of the lowest rank, or nil.
func (e *Endpoint) best(sls uint8, rankOf func(*association) rank) (*association, rank) {
	best, equals := rankNever, make([]*association, 0, 16)
	for _, a := range e.associations {
		if a.state != StateActive {
			continue
		}
		switch r := rankOf(a); {
		case r < best:
			best, equals = r, append(equals[:0], a)
		case r == best && r != rankNever:
			equals = append(equals, a)
		}
	}
	if best == rankNever {
		return nil, best
	}
	return equals[int(sls)%len(equals)], best
}

// remember stores an origin. A full map drops an arbitrary one, since an origin is only a hint.
func (e *Endpoint) remember(pc PointCode, o origin) {
	if _, known := e.origins[pc]; !known && len(e.origins) == maxOrigins {
		for other := range e.origins {
			delete(e.origins, other)
			break
		}
	}
	e.origins[pc] = o
}
