package failover

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/services"
)

func TestCallsOutliveThreeLeadersAndThenEveryNode(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	for name, layout := range map[string]struct{ nodes, shards, calls int }{
		"one shard":                  {3, 1, 300},
		"four shards":                {3, 4, 60},
		"more members than replicas": {5, 3, 60},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := start(t, devcluster.Options{Nodes: layout.nodes, Shards: layout.shards, Adjust: func(_ int, f *config.File) { f.Replicas = 3 }})
			scripts := rig.MixedCalls(layout.calls, 5*time.Minute)
			r.FundCallers(credit, scripts...)
			sw := connect(r, r.Nodes...)
			calls := sw.Lockstep(t.Context(), scripts)
			extend := func(links int) {
				t.Helper()
				r.Check(sw.AwaitLinks(t.Context(), links))
				calls.Step()
				if calls.Live() != len(scripts) {
					t.Fatalf("%d of %d calls are up", calls.Live(), len(scripts))
				}
			}
			calls.Step() // answered
			extend(layout.nodes)
			wantEveryShardBusy(t, r, layout.calls)

			for range 3 {
				r.Quiesce()
				leader := r.KillLeader()
				extend(layout.nodes - 1) // these reports arrive during the election
				r.Restart(leader)
				extend(layout.nodes)
			}
			r.Quiesce()
			var killing sync.WaitGroup
			for _, n := range r.Nodes {
				killing.Go(n.Kill)
			}
			killing.Wait()
			r.Check(sw.AwaitLinks(t.Context(), 0))
			r.Restart(r.Nodes...)
			extend(layout.nodes)

			records := calls.Finish()
			r.WantExact(credit, scripts, records)
			for i, record := range records {
				if want := int((record.Talk + 30*time.Second - 1) / (30 * time.Second)); record.Grants != want {
					t.Errorf("call %d had %d grants for %v, want %d", i, record.Grants, record.Talk, want)
				}
			}
		})
	}
}

func wantEveryShardBusy(t *testing.T, r *rig.Rig, calls int) {
	t.Helper()
	overview, err := r.Client().Cluster(t.Context())
	r.Check(err)
	for _, shard := range overview.Shards {
		if shard.Dialogues == 0 || overview.Dialogues != uint64(calls) {
			t.Fatalf("%d calls should be spread over the shards: %+v", calls, overview)
		}
	}
}

// The SSP's own node stays up, so no message dies with the leader, whatever that was in the middle of.
func TestALeaderDiesUnderTraffic(t *testing.T) {
	t.Parallel()
	const callers = 30
	r := start(t, devcluster.Options{})
	each := rig.MixedCalls(callers, 65*time.Second)
	r.FundCallers(100*credit, each...)
	leader, others := r.Roles()
	sw := connect(r, others...)

	var (
		calling sync.WaitGroup
		stop    atomic.Bool
		mu      sync.Mutex
		scripts []sim.Script
		records []sim.Record
		ended   = make(chan struct{})
	)
	for _, script := range each {
		calling.Go(func() {
			for !stop.Load() {
				record := sw.Place(t.Context(), script, sim.Play{})
				mu.Lock()
				scripts, records = append(scripts, script), append(records, record)
				mu.Unlock()
				ended <- struct{}{}
			}
		})
	}
	for n := range 10 * callers {
		<-ended
		if n == 3*callers {
			leader.Kill()
		}
	}
	stop.Store(true)
	go func() { calling.Wait(); close(ended) }()
	for range ended { // the last calls
	}
	r.WantExact(100*credit, scripts, records)
}

func TestFiftyCallsShareOnePound(t *testing.T) {
	t.Parallel()
	r := start(t, devcluster.Options{})
	scripts := rig.MixedCalls(50, time.Hour)
	for i := range scripts {
		scripts[i].Calling = scripts[0].Calling
	}
	r.FundCallers(services.Unit, scripts[0])

	var granted, talked time.Duration
	for i, record := range connect(r, r.Nodes...).Lockstep(t.Context(), scripts).Finish() {
		granted, talked = granted+record.Granted, talked+record.Talk
		if record.Failure != "" {
			t.Errorf("call %d: %s", i, record.Failure)
		}
	}
	if granted != 100*time.Second || talked != granted {
		t.Errorf("the calls were granted %v and talked for %v, want 100 s", granted, talked)
	}
	r.Check(r.AwaitIdle(t.Context()))
	r.WantBalance(services.Number(scripts[0].Calling), 0)
}
