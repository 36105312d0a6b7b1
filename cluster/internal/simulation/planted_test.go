package simulation

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services/catalog"
)

// plant is a fault that the simulation adds, by tampering with what passes between the real parts.
type plant string

const (
	replyBeforeCommit plant = "reply before commit"
	noDeduplication   plant = "no de-duplication"
	noFencing         plant = "no fencing"
	timerLost         plant = "a timer lost at failover"
)

func TestPlantedFaultsAreCaught(t *testing.T) {
	const tries = 200
	for fault, promises := range map[plant][]int{replyBeforeCommit: {1}, noDeduplication: {3}, noFencing: {3, 4}, timerLost: {2}} {
		t.Run(string(fault), func(t *testing.T) {
			t.Parallel()
			for seed := range uint64(tries) {
				b := play(options{seed: seed + 1, plant: fault}).violation
				if b == nil || !slices.Contains(promises, b.promise) {
					continue
				}
				if sound := play(options{seed: seed + 1}).violation; sound != nil {
					t.Fatalf("seed %d fails without the fault too: %v", seed+1, sound)
				}
				t.Logf("caught by seed %d %v", seed+1, b)
				return
			}
			t.Errorf("none of %d histories broke a promise of %v", tries, promises)
		})
	}
}

// tamperWithOutcome tells a leader that a batch has committed as soon as it is proposed.
func (s *leaderSession) tamperWithOutcome() {
	if s.w.plant != replyBeforeCommit || s.w.now < opensAt {
		return
	}
	s.early++
	s.leader.Committed(s.now())
}

// tamperWithSubmission gives inputs that the shard has already taken the next numbers of another stream,
// so that it cannot know them again.
func (s *leaderSession) tamperWithSubmission(submission *pb.Submission) *pb.Submission {
	if s.w.plant != noDeduplication {
		return submission
	}
	for _, input := range submission.GetInputs() {
		taken, _ := s.state.Taken(engine.Partition(input.GetPartition()), submission.GetNode(), submission.GetIncarnation())
		input.Number = max(input.GetNumber(), taken+1)
	}
	return submission
}

// tamperWithRecord makes every batch follow on from the log.
func (g *group) tamperWithRecord(record []byte) []byte {
	if g.w.plant != noFencing {
		return record
	}
	batch, at := g.w.unseal(record), g.state.Position()
	batch.PreviousLeaderEpoch, batch.Position.Sequence = at.GetLeaderEpoch(), at.GetSequence()+1
	batch.Position.LeaderEpoch, batch.Position.LogTime = max(batch.GetPosition().GetLeaderEpoch(), at.GetLeaderEpoch()), max(batch.GetPosition().GetLogTime(), at.GetLogTime())
	return eventlog.Seal(g.w.encode(batch))
}

// tamperWithTimers hides the deadline of one call from a new leader while that reads the state.
func (r *replica) tamperWithTimers() (undo func()) {
	w, sound := r.w, *r.state
	if w.plant != timerLost || r.state.LiveCalls() == 0 {
		return func() {}
	}
	records := [][]byte{w.encode(r.state.Position())}
	hidden := false
	for _, image := range w.images(r.state) {
		if calls := image.GetCalls(); len(calls) > 0 && !hidden {
			calls[0].Deadline, hidden = time.Hour.Milliseconds(), true
		}
		records = append(records, w.encode(image))
	}
	forged, err := engine.Restore(catalog.BuiltinKinds(), func(yield func([]byte, error) bool) {
		for i := 0; i < len(records) && yield(records[i], nil); {
			i++
		}
	})
	w.check(err)
	*r.state = *forged
	return func() { *r.state = sound }
}
