package engine

import (
	"crypto/aes"
	"errors"
	"testing"
	"time"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

func TestDialogueIDsAreAPermutation(t *testing.T) {
	const partition, period = 0xa7, 1 << 22
	serials := uint64(period)
	if testing.Short() {
		serials = 1 << 16
	}
	secret, other := must(aes.NewCipher([]byte("0123456789abcdef"))), must(aes.NewCipher([]byte("0123456789abcdeF")))
	seen := make([]bool, 1<<24)
	for serial := range serials {
		id := dialogueID(secret, partition, serial)
		if PartitionOfDialogue(id) != partition || id.Call() != id || seen[id&0xffffff] {
			t.Fatalf("serial %d gives %08x, which is misplaced or has come before", serial, uint32(id))
		}
		seen[id&0xffffff] = true
	}
	alike, steps := 0, map[DialogueID]bool{}
	for serial := range uint64(1000) {
		id := dialogueID(secret, partition, serial)
		if steps[dialogueID(secret, partition, serial+1)-id] = true; id == dialogueID(other, partition, serial) {
			alike++
		}
	}
	if alike > 1 || len(steps) < 990 {
		t.Errorf("of 1000 IDs, %d are the same under another secret, and they take only %d different steps", alike, len(steps))
	}
}

func TestAFailedDecisionLeavesNothing(t *testing.T) {
	for name, fail := range map[string]func() error{
		"error": func() error { return errors.New("no") },
		"panic": func() error { panic("no") },
	} {
		t.Run(name, func(t *testing.T) {
			run := func(between func(*testShard, *Draft)) (*testShard, int) {
				s, timers := newShard(t), 0
				take := func(d *Draft) {
					taken, _ := d.Taken(home, "n1", 1)
					input := signalOf(s.newCall(camel.CAP2, time.Minute).Begin()[0])
					input.Partition, input.Number = uint32(home), taken+1
					d.Take("n1", 1, input, 0)
				}
				s.commit(func(d *Draft) {
					take(d)
					between(s, d)
					take(d)
					timers = len(d.newTimers)
				})
				return s, timers
			}
			want, wantTimers := run(func(*testShard, *Draft) {})
			got, timers := run(func(s *testShard, d *Draft) {
				d.decide(home, func(x *decision) error {
					defer func() { x.bench.inBegin = false }() // so that no fallback follows the rollback
					begin := resume(t, s.state).newCall(camel.CAP4, time.Minute).Begin()[0]
					if err := x.open(nil, begin); err != nil || x.LiveCalls() != 2 {
						t.Errorf("the call that should be undone never began: %v", err)
					}
					return fail()
				})
			})
			if must(got.state.Hash()) != must(want.state.Hash()) || timers != wantTimers || got.state.LiveCalls() != 2 {
				t.Errorf("the state differs from one without the failure: %d calls, %d timers for %d", got.state.LiveCalls(), timers, wantTimers)
			}
			if n := got.metrics.Counts()[metrics.DecisionFailed]; n != 1 {
				t.Errorf("%d failures were counted", n)
			}
		})
	}
}

func TestAnInputThatFailsIsStillTaken(t *testing.T) {
	s := newShard(t)
	before, _ := s.state.Taken(home, "n1", 1)
	effects := s.take(&pb.Input{Body: &pb.Input_Command{Command: &pb.Command{Kind: "no such kind"}}})
	if after, _ := s.state.Taken(home, "n1", 1); after != before+1 || len(effects) > 0 {
		t.Errorf("the mark went from %d to %d, with %d effects", before, after, len(effects))
	}
}

func TestABatchThatDoesNotFollowIsFenced(t *testing.T) {
	s := newShard(t)
	batchOn := func(under *State, epoch uint64) (pb.PackedBatch, *State) {
		d := s.draft(under, epoch)
		return d.Batch(), d.State
	}
	lost, ahead := batchOn(s.state, 1)
	afterLost, _ := batchOn(ahead, 1)
	successor, _ := batchOn(s.state, 7)
	if err := s.state.Apply(successor); err != nil {
		t.Fatal(err)
	}
	deposed, _ := batchOn(s.state, 1)
	for name, batch := range map[string]pb.PackedBatch{
		"a batch whose place is taken": lost, "the batch after it": afterLost, "a repeat": successor, "an old leader's, on the new state": deposed,
	} {
		if err := s.state.Apply(batch); !errors.Is(err, ErrFenced) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnAbortQueuesBehindItsClosedDialogue(t *testing.T) {
	s := newShard(t)
	call := s.newCall(camel.CAP2, time.Minute).Begin()[0]
	id := s.take(signalOf(call))[0].GetDialogueId()
	stray := tcap.Message{Type: tcap.Continue, OTID: tcap.IDFromUint32(999), DTID: tcap.IDFromUint32(id)}
	if got := s.take(signalOf(stray))[0].GetDialogueId(); got != 0 {
		t.Errorf("the abort of a stranger's message would hold up the replies of live dialogue %08x", got)
	}
	s.take(&pb.Input{Body: &pb.Input_RefusedDialogue{RefusedDialogue: id}})
	if got := s.take(signalOf(stray))[0].GetDialogueId(); got != id {
		t.Errorf("the abort is for dialogue %08x, not %08x", got, id)
	}
}

func TestACDRKeepsItsAnswerTimeAcrossAnOutage(t *testing.T) {
	s := newShard(t)
	c := s.newCall(camel.CAP2, 10*time.Second)
	s.exchange(c, c.Begin())
	s.now += time.Second
	s.exchange(c, c.Pass(time.Second))
	answered := s.log[len(s.log)-1].GetWallTime()

	s.now, s.outage = s.now+10*time.Second, time.Minute
	s.exchange(c, c.Pass(10*time.Second))
	events := s.log[len(s.log)-1].GetEvents()
	if cdr := events[len(events)-1].GetCallRecorded(); cdr.GetAnswered() != answered || cdr.GetTalkDeciseconds() != 100 {
		t.Errorf("the call was answered at %d, and its record is %v", answered, cdr)
	}
}
