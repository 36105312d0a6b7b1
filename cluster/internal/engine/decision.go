package engine

import (
	"time"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

// effectLife is how long the cluster tries to deliver an effect. By then, whoever waited for it has given up.
const effectLife = 30 * time.Second

// Decision is the work on one input or timer, in one partition. It takes effect whole or not at all.
// Its exported methods are for Protocols.
type Decision struct {
	draft     *Draft
	arena     *arena
	partition Partition
	input     []byte // an encoded pb.InputSequence; nil for a timer
	age       time.Duration
	// fallbackUntil is set for an input that opens a session. Until then its edge may give the fallback.
	fallbackUntil LogTime
	recovery      Recovery
}

// arena is the memory that each decision reuses. Without it, a leader would spend most of its time on allocation and
// garbage collection.
type arena struct {
	scratch
	decision Decision
	session  Session
	tx       serviceTx

	// loaded is the session that the decision has loaded, and admitting means that it is about a new one. If the
	// decision fails, that session must still be ended.
	loaded    SessionID
	admitting bool

	sequence pb.InputSequence
	taken    pb.PackedInputTaken
	moved    pb.PackedCallMoved
	fact     pb.ServiceFact
	effect   pb.PackedEffect
	signal   pb.PackedSignal
}

// Partition returns where the decision is made.
func (x *Decision) Partition() Partition { return x.partition }

// Now returns the log time of the batch.
func (x *Decision) Now() LogTime { return x.draft.now }

// Wall returns the wall time of the batch.
func (x *Decision) Wall() time.Time { return x.draft.wall }

// Age returns how long ago an edge read the input. It is zero for a timer.
func (x *Decision) Age() time.Duration { return x.age }

// Arrived returns the wall time at which an edge read the input.
func (x *Decision) Arrived() time.Time { return x.Wall().Add(-x.age) }

// Recovery says how much logic the decision must leave out.
func (x *Decision) Recovery() Recovery { return x.recovery }

// Metrics counts the incidents of the leader's node.
func (x *Decision) Metrics() *metrics.Recorder { return x.draft.metrics }

// Outages returns the totals of the time that log time has left out, as of this batch. It may be nil.
func (x *Decision) Outages() *pb.Outages { return x.draft.position.GetOutages() }

// Record writes the CDR of a call that was over without a session.
func (x *Decision) Record(cdr *pb.CDR) error { return x.record(x.nextSerial(), cdr) }

// Answer sends the first reply to an input that opens no session. The edge that is waiting for it then gives
// no fallback.
func (x *Decision) Answer(route, message []byte) error {
	effect := x.newEffect(effectLife)
	effect.Answers, effect.FallbackUntil = x.input, x.fallbackUntil.Encode()
	return x.send(effect, route, message)
}

// Reject replies to a message that no session takes. The ID is the one that the message named, or zero.
//
// If that session has just closed, the outbox sends this reply after the session's last. If it is live, the message
// came from another peer, and the reply must not hold up the session's own.
func (x *Decision) Reject(named SessionID, route, message []byte) error {
	effect := x.newEffect(effectLife)
	var stored pb.PackedCall
	if x.draft.readSession(x.partition, named, &stored) != nil || lingers(&stored) {
		effect.DialogueId = uint32(named)
	}
	return x.send(effect, route, message)
}

// emit adds an event to the batch, and evolves the draft by it.
func (x *Decision) emit(e pb.PackedEvent) error {
	e.Partition = x.partition
	x.draft.events = x.draft.events.With(e)
	return x.draft.evolve(&e)
}

func (x *Decision) emitNumber(fact pb.Fact, n uint64) error {
	return x.emit(pb.PackedEvent{Fact: fact, Number: n})
}

func (x *Decision) emitMessage(fact pb.Fact, m pb.Generated) error {
	return x.emit(pb.PackedEvent{Fact: fact, Body: x.arena.pack(m)})
}

func (x *Decision) head() head { return x.draft.heads.At(x.partition, 0) }

func (x *Decision) nextSerial() uint64 { return x.head().lastSerial + 1 }

func (x *Decision) record(serial uint64, cdr *pb.CDR) error {
	cdr.Serial = serial
	return x.emitMessage(pb.FactCallRecorded, cdr)
}

// newEffect returns the next effect, for the caller to fill in and queue.
func (x *Decision) newEffect(life time.Duration) *pb.PackedEffect {
	x.arena.effect = pb.PackedEffect{Number: x.head().lastEffect + 1, Expires: x.Now().Add(life).Encode()}
	return &x.arena.effect
}

func (x *Decision) queue(effect *pb.PackedEffect) error {
	return x.emitMessage(pb.FactEffectQueued, effect)
}

func (x *Decision) send(effect *pb.PackedEffect, route, message []byte) error {
	x.arena.signal = pb.PackedSignal{Route: route, Tcap: message}
	effect.Signal = x.arena.pack(&x.arena.signal)
	return x.queue(effect)
}
