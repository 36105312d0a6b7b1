package engine

import (
	"maps"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
)

// Most tests run real calls, so they import package ss7, and must be outside this package. This is what they reach into.

const ImageRows = imageRows

var ErrUnknownEvent = errUnknownEvent

func (s *State) Evolve(e *pb.PackedEvent) error { return s.evolve(e) }
func (s *State) SetRow(p Partition, key string) { s.rows.Set(p, key, nil, 0) }
func (s *State) CatalogUses() map[uint64]int    { return maps.Collect(s.uses.All(0)) }
func (s *State) AdoptedVersion() uint64         { return s.adopted.GetVersion() }

func (c *CatalogCache) Cached(version uint64) Catalog {
	known, _ := c.find(version)
	return known.catalog
}

// Emit decides on one event.
func (d *Draft) Emit(p Partition, fact pb.Fact, m pb.Generated) {
	d.decide(p, func(x *Decision) error { return x.emitMessage(fact, m) })
}

// ReceiveThen decides on a message, and has the last word on the decision. No recovery follows a failure.
func (d *Draft) ReceiveThen(p Partition, signal []byte, then func(error) error) {
	d.decide(p, func(x *Decision) error {
		defer func() { x.arena.admitting = false }()
		if _, err := d.protocols.Peek(signal); err != nil {
			return then(err)
		}
		return then(d.protocols.Receive(x))
	})
}

// ChangesToEachPart returns one change for each part of a state that has a session and a row.
func ChangesToEachPart(session *pb.Call, row string) map[string]func(*State) {
	id := SessionID(session.GetDialogueId())
	p := id.Partition()
	return map[string]func(*State){
		"a row":             func(s *State) { s.rows.Set(p, row, []byte{1}, 0) },
		"a timer":           func(s *State) { s.sessions.Set(p, kv.NumberKey(id), pb.Append(nil, session), 1) },
		"an effect":         func(s *State) { s.outbox.Set(p, kv.NumberKey(uint64(1)), nil, 0) },
		"an input sequence": func(s *State) { s.sequences.Set(p, "n1", inputSequence{"n1", 1, 1}) },
		"a counter":         func(s *State) { s.heads.Set(p, 0, head{}) },
		"a catalog":         func(s *State) { s.catalogVersions.Delete(0, 1) },
	}
}
