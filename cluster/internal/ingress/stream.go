package ingress

import (
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

const (
	// MaxNewWork is the length at which a shard's queue stops taking new sessions and API requests. That keeps room
	// for the messages of live sessions, which carry money.
	MaxNewWork = 16384
	maxInputs  = 262144

	window             = 2048 // inputs sent and not yet acknowledged
	resendAfter        = 200 * time.Millisecond
	maxSubmissionBytes = 256 << 10
)

// stream is the queue of inputs to one shard. Inputs are numbered without gaps within each partition; the
// leader takes only the next, and whatever it has not acknowledged in time is sent again from the oldest.
type stream struct {
	leaderEpoch uint64
	leaseEnds   time.Duration
	admission   admissionControl
	// heardAt is when the leader last delivered. Until doubtedUntil it may have been replaced without our knowing.
	heardAt, doubtedUntil time.Duration

	queue      []*queuedInput
	sent       int // how many at the front of the queue
	progressAt time.Duration
	numbered   [engine.Partitions]uint64
	taken      [engine.Partitions]uint64
}

// queuedInput is an input that has not been acknowledged. Its body may be swapped for another: the leader
// then takes exactly one of the two.
type queuedInput struct {
	ref     pb.Ref
	input   *pb.Input
	arrived time.Duration
}

func (s *stream) add(p engine.Partition, item *queuedInput, now time.Duration) {
	s.numbered[p]++
	item.ref, item.arrived = pb.RefOf(p, s.numbered[p]), now
	s.queue = append(s.queue, item)
}

// hear notes a delivery from the current leader, or from a later one.
func (s *stream) hear(leaderEpoch uint64, now time.Duration) {
	switch {
	case leaderEpoch > s.leaderEpoch:
		s.doubtedUntil = 0
	case now-s.heardAt > longSilence:
		s.doubtedUntil = now + doubtFor
	}
	s.heardAt = now
}

// follow turns to a new leader, which has seen none of our inputs.
func (s *stream) follow(leaderEpoch uint64) { s.leaderEpoch, s.sent = leaderEpoch, 0 }

func (s *stream) acknowledge(taken []uint64, now time.Duration) {
	for _, t := range taken {
		r := pb.Ref(t)
		s.taken[r.Partition()] = max(s.taken[r.Partition()], r.Number())
	}
	for len(s.queue) > 0 && s.isTaken(s.queue[0]) {
		s.admission.acknowledged(s.queue[0].arrived, now)
		s.queue[0] = nil
		s.queue = s.queue[1:]
		s.sent = max(0, s.sent-1)
		s.progressAt = now
	}
}

func (s *stream) isTaken(item *queuedInput) bool {
	return item.ref.Number() <= s.taken[item.ref.Partition()]
}

// due returns the inputs to send now, in groups that each fit a message. They are valid until the next call.
func (s *stream) due(now time.Duration) (groups [][]*pb.Input) {
	if now-s.progressAt >= resendAfter {
		s.sent = 0
	}
	if s.sent == 0 {
		s.progressAt = now
	}
	size := maxSubmissionBytes
	for ; s.sent < min(len(s.queue), window); s.sent++ {
		item := s.queue[s.sent]
		if s.isTaken(item) {
			continue
		}
		if size >= maxSubmissionBytes {
			groups, size = append(groups, nil), 0
		}
		age := max(0, now-item.arrived) // the input's reader may have looked at the clock after our caller
		input := item.input
		input.Partition, input.Number, input.Age = uint32(item.ref.Partition()), item.ref.Number(), uint32(age.Milliseconds())
		size += input.SizeVT()
		groups[len(groups)-1] = append(groups[len(groups)-1], input)
	}
	return groups
}
