package m3ua

import (
	"maps"
	"math/bits"
	"slices"
)

// maxDestinations limits the point codes and ranges that one association keeps track of.
const maxDestinations = 1024

// DestinationState is the state of the route to a point code by one association.
type DestinationState uint8

// The states of a destination.
const (
	Unconfirmed DestinationState = iota // not routed to, but answered if it writes to us
	Unavailable
	Restricted
	Available
)

var destinationStateNames = map[DestinationState]string{
	Unconfirmed: "unconfirmed", Unavailable: "unavailable", Restricted: "restricted", Available: "available",
}

func (s DestinationState) String() string { return nameOf(destinationStateNames, s) }

// MarshalText returns the same name as String.
func (s DestinationState) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// destinationTable holds what a peer has said about destinations (4.5.2). Ranges nest, and the narrowest
// that holds a point code gives its state.
type destinationTable struct {
	// fixed is set when the destinations are configured. The table then has one entry for each, and no other.
	fixed   bool
	entries map[AffectedPointCode]destination
	masks   uint32 // a bit for each mask that an entry may have
}

type destination struct {
	state      DestinationState
	congestion CongestionLevel
	user       Optional[UserCause]
	fresh      bool // a SCON or DUPU has come since the last audit
}

func newDestinationTable(configured []PointCode) destinationTable {
	t := destinationTable{fixed: len(configured) > 0, entries: map[AffectedPointCode]destination{}, masks: 1}
	for _, pc := range configured {
		t.entries[rangeOf(pc, 0)] = destination{state: Unconfirmed}
	}
	return t
}

func (t *destinationTable) state(pc PointCode) DestinationState { return t.lookup(pc, 0).state }

// lookup returns the narrowest entry for pc that has at least the given mask.
func (t *destinationTable) lookup(pc PointCode, mask uint8) destination {
	for masks := t.masks >> mask << mask; masks != 0; masks &= masks - 1 {
		if d, ok := t.entries[rangeOf(pc, uint8(bits.TrailingZeros32(masks)))]; ok {
			return d
		}
	}
	if t.fixed {
		return destination{state: Unconfirmed}
	}
	return destination{state: Available}
}

// confirm takes DATA from a configured destination in place of its DAVA, which not every peer sends.
func (t *destinationTable) confirm(pc PointCode) (changed bool) {
	if !t.fixed {
		return false
	}
	d, ok := t.entries[rangeOf(pc, 0)]
	if !ok || d.state != Unconfirmed {
		return false
	}
	d.state = Available
	t.entries[rangeOf(pc, 0)] = d
	return true
}

// restore takes DATA from an unavailable destination in place of its DAVA, where we send no DAUD.
func (t *destinationTable) restore(pc PointCode) (changed bool) {
	if len(t.entries) == 0 || t.state(pc) != Unavailable {
		return false
	}
	changed, _ = t.apply(&Message{Kind: DAVA, Affected: ListOf(rangeOf(pc, 0))})
	return changed
}

// apply takes a DUNA, DAVA, DRST, SCON or DUPU. It reports full if the table had no room for a destination.
func (t *destinationTable) apply(m *Message) (changed, full bool) {
	for affected := range m.Affected.All() {
		r := rangeOf(affected.PointCode(), affected.Mask())
		if _, ok := t.entries[r]; !ok && !t.fixed {
			t.entries[r] = t.lookup(r.PointCode(), r.Mask())
			t.masks |= 1 << r.Mask()
		}
		within := t.within(r)
		for _, inner := range within {
			old := t.entries[inner]
			d := old.after(m)
			t.entries[inner], old.fresh = d, d.fresh
			changed = changed || d != old
		}
		for _, inner := range within {
			t.prune(inner)
		}
		if len(t.entries) > maxDestinations {
			delete(t.entries, r)
			full = true
		}
	}
	return changed, full
}

func (t *destinationTable) within(r AffectedPointCode) []AffectedPointCode {
	if _, ok := t.entries[r]; ok && r.Mask() == 0 {
		return []AffectedPointCode{r}
	}
	var found []AffectedPointCode
	for inner := range t.entries {
		if inner.Mask() <= r.Mask() && r.covers(inner.PointCode()) {
			found = append(found, inner)
		}
	}
	return found
}

// prune removes an entry that says no more than the range around it.
func (t *destinationTable) prune(r AffectedPointCode) {
	if !t.fixed && t.entries[r] == t.lookup(r.PointCode(), r.Mask()+1) {
		delete(t.entries, r)
	}
}

func (d destination) after(m *Message) destination {
	switch m.Kind {
	case DUNA:
		return destination{state: Unavailable}
	case DAVA:
		d.state = Available // the answer to an audit is a SCON and then a DAVA, so congestion stands
	case DRST:
		d.state = Restricted
	case SCON:
		// Networks without levels send none (3.4.4).
		d.congestion = min(m.Congestion.or(Some[CongestionLevel](1)).Value, maxCongestion)
		d.fresh = d.impaired()
	default:
		d.user, d.fresh = m.UserCause, true
	}
	return d
}

func (d destination) impaired() bool { return d.congestion > 0 || d.user.Present }

// age clears a SCON or DUPU after a whole audit interval without another, since a peer need not say when they end.
func (t *destinationTable) age() (changed bool) {
	for r, d := range t.entries {
		if d.fresh {
			d.fresh = false
		} else if d.impaired() {
			d, changed = destination{state: d.state}, true
		}
		t.entries[r] = d
	}
	for r := range t.entries {
		t.prune(r)
	}
	return changed
}

// needAudit lists the destinations to audit.
func (t *destinationTable) needAudit() []AffectedPointCode {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t.entries)), func(r AffectedPointCode) bool {
		return t.entries[r].state == Available && t.entries[r].congestion == 0
	})
}

func (t *destinationTable) list() []DestinationStatus {
	var all []DestinationStatus
	for _, r := range slices.Sorted(maps.Keys(t.entries)) {
		d := t.entries[r]
		all = append(all, DestinationStatus{r.PointCode(), r.Mask(), d.state, d.congestion, d.user})
	}
	return all
}
