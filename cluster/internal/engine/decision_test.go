package engine_test

import (
	"errors"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

func TestAFailedDecisionLeavesNothing(t *testing.T) {
	for name, fail := range map[string]func() error{
		"error": func() error { return errors.New("no") },
		"panic": func() error { panic("no") },
	} {
		t.Run(name, func(t *testing.T) {
			run := func(between func(*testShard, *engine.Draft)) (*testShard, int) {
				s, timers := newShard(t), 0
				take := func(d *engine.Draft) {
					taken, _ := d.Taken(home, "n1", 1)
					input := signalOf(s.newCall(camel.CAP2, time.Minute).Begin()[0])
					input.Partition, input.Number = uint32(home), taken+1
					d.Take("n1", 1, input, 0)
				}
				s.commit(func(d *engine.Draft) {
					take(d)
					between(s, d)
					take(d)
					timers = len(d.NewTimers())
				})
				return s, timers
			}
			want, wantTimers := run(func(*testShard, *engine.Draft) {})
			got, timers := run(func(s *testShard, d *engine.Draft) {
				begin := resume(t, s.state).newCall(camel.CAP4, time.Minute).Begin()[0]
				d.ReceiveThen(home, signalOf(begin).GetSignal(), func(err error) error {
					if err != nil || d.LiveCalls() != 2 {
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
		t.Errorf("the input sequence went from %d to %d, with %d effects", before, after, len(effects))
	}
}

func TestABatchThatDoesNotFollowIsFenced(t *testing.T) {
	s := newShard(t)
	batchOn := func(under *engine.State, leaderEpoch uint64) (pb.PackedBatch, *engine.State) {
		d := s.draft(under, leaderEpoch)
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
		if err := s.state.Apply(batch); !errors.Is(err, engine.ErrFenced) {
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
	s.now = s.now.Add(time.Second)
	s.exchange(c, c.Pass(time.Second))
	answered := s.log[len(s.log)-1].GetWallTime()

	s.now, s.outage = s.now.Add(10*time.Second), time.Minute
	s.exchange(c, c.Pass(10*time.Second))
	events := s.log[len(s.log)-1].GetEvents()
	if cdr := events[len(events)-1].GetCallRecorded(); cdr.GetAnswered() != answered || cdr.GetTalkDeciseconds() != 100 {
		t.Errorf("the call was answered at %d, and its record is %v", answered, cdr)
	}
}

func TestAdoptingOrRetiringACatalogVersionCountsAsAChange(t *testing.T) {
	s := newShard(t)
	leader := s.state.Clone() // which absorbs its drafts, where the other replica applies them
	for i, step := range []struct {
		decide  func(*engine.Draft)
		changes bool
	}{
		{func(d *engine.Draft) { d.Adopt(catalogVersion(2)) }, true},
		{func(d *engine.Draft) { d.Adopt(catalogVersion(2)) }, false},
		{func(d *engine.Draft) { d.Retire(1) }, true},
	} {
		applied, absorbed := s.state.CatalogChanges(), leader.CatalogChanges()
		s.commit(step.decide)
		d := s.draft(leader, 1)
		step.decide(d)
		must(0, leader.Absorb(d.Batch().Head, d.State))
		if (s.state.CatalogChanges() != applied) != step.changes || (leader.CatalogChanges() != absorbed) != step.changes {
			t.Errorf("step %d should count as a change: %v", i+1, step.changes)
		}
	}
}
