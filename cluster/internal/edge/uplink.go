package edge

import (
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

const (
	// A shard's queue takes new work only while it is short, which keeps room for the messages of live
	// calls: those carry money, and are kept for as long as it takes.
	maxNewWork = 16384
	maxInputs  = 262144

	window             = 2048 // inputs sent and not yet acknowledged
	resendAfter        = 200 * time.Millisecond
	maxSubmissionBytes = 256 << 10
)

// uplink is the stream of inputs to one shard. Inputs are numbered without gaps within each partition; the
// leader takes only the next, and whatever it has not acknowledged in time is sent again from the oldest.
type uplink struct {
	epoch            uint64
	leaseEnds        time.Duration
	admissionControl admissionControl
	// heardAt is when the leader last delivered. Until doubtedUntil it may have been replaced without our knowing.
	heardAt, doubtedUntil time.Duration

	queue      []*pending
	sent       int // how many of the queue
	progressAt time.Duration
	numbered   [engine.Partitions]uint64
	taken      [engine.Partitions]uint64
}

// pending is an input that has not been acknowledged. Its body may be swapped for another: the leader
// then takes exactly one of the two.
type pending struct {
	ref     pb.Ref
	input   *pb.Input
	arrived time.Duration
}

func (u *uplink) add(p engine.Partition, input *pb.Input, now time.Duration) *pending {
	u.numbered[p]++
	item := &pending{pb.RefOf(p, u.numbered[p]), input, now}
	u.queue = append(u.queue, item)
	return item
}

// hear notes a delivery from the leader of an epoch, which is not an earlier one than ours.
func (u *uplink) hear(epoch uint64, now time.Duration) {
	switch {
	case epoch > u.epoch:
		u.doubtedUntil = 0
	case now-u.heardAt > longSilence:
		u.doubtedUntil = now + doubtFor
	}
	u.heardAt = now
}

// follow turns to a new leader, which has seen none of our inputs.
func (u *uplink) follow(epoch uint64) { u.epoch, u.sent = epoch, 0 }

func (u *uplink) acknowledge(taken []uint64, now time.Duration) {
	for _, t := range taken {
		r := pb.Ref(t)
		u.taken[r.Partition()] = max(u.taken[r.Partition()], r.Number())
	}
	for len(u.queue) > 0 && u.isTaken(u.queue[0]) {
		u.admissionControl.passed(u.queue[0].arrived, now)
		u.queue[0] = nil
		u.queue, u.sent, u.progressAt = u.queue[1:], max(0, u.sent-1), now
	}
}

func (u *uplink) isTaken(p *pending) bool { return p.ref.Number() <= u.taken[p.ref.Partition()] }

// due returns the inputs to send now, in groups that each fit a message. They are good until the next call.
func (u *uplink) due(now time.Duration) (groups [][]*pb.Input) {
	if now-u.progressAt >= resendAfter {
		u.sent = 0
	}
	if u.sent == 0 {
		u.progressAt = now
	}
	size := maxSubmissionBytes
	for ; u.sent < min(len(u.queue), window); u.sent++ {
		item := u.queue[u.sent]
		if u.isTaken(item) {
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
