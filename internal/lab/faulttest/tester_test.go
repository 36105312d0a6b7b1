package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/daemon"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// runRounds plays one pass through some schedules. After a failure it leaves the nodes' logs and data.
func runRounds(t *testing.T, schedules ...schedule) *report {
	dir, err := makeFolder("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the report, logs and data are in", dir)
		} else if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	for i := range schedules {
		schedules[i].weight = 1
	}
	result, err := run(t.Context(), options{seed: 1, duration: time.Hour, rounds: len(schedules), schedules: schedules, dir: dir, out: t.Output()})
	if err != nil {
		t.Fatal(err)
	}
	t.Log(result)
	return result
}

func TestAQuickShareLosesNothing(t *testing.T) {
	testkit.Long(t)
	schedules, err := selectSchedules("connections,partition,stale-leader,conflicting-tail,kill,storm,damage,forgetful-quorum,resize")
	if err != nil {
		t.Fatal(err)
	}
	if result := runRounds(t, schedules...); len(result.problems) > 0 || result.rounds != len(schedules) || result.calls.calls == 0 {
		t.Error(result)
	}
}

func TestPlantedFaultsAreFound(t *testing.T) {
	testkit.Long(t)
	for want, plant := range map[string]func(*round){
		"acknowledged money is lost": func(r *round) { // every disk goes back, which no cluster can survive
			all := r.currentMembers()
			r.kill(all...)
			for _, n := range all {
				r.check(replace(copyOf(n), n.DataDir()))
			}
			r.start(all...)
			r.topUp(r.leader, 1)
			r.kill(all...)
			for _, n := range all {
				r.apply(damage{node: n, parts: []string{wholeDirectory}, rollBack: true})
			}
		},
		"not linearizable": func(r *round) {
			_, err := prepaidapi.NewClient(r.client()).TopUp(r.ctx, apiAccounts[0], "unrecorded", cent)
			r.check(err)
		},
		"less its CDRs": func(r *round) {
			_, err := prepaidapi.NewClient(r.client()).Adjust(r.ctx, callingAccounts[0], "unrecorded", -cent, "a test")
			r.check(err)
		},
		"exited by itself": func(r *round) {
			process, err := os.FindProcess(r.leader.PID)
			if r.check(err) {
				r.check(process.Kill())
			}
		},
		"logged: kind=replica_diverged": func(r *round) {
			log, err := os.OpenFile(r.leader.Log(), os.O_WRONLY|os.O_APPEND, 0)
			if r.check(err) {
				_, err = fmt.Fprintln(log, "kind=replica_diverged")
				r.check(errors.Join(err, log.Close()))
			}
		},
		"the audit found": func(r *round) { // a running node does not read this file again
			spool := filepath.Join(r.leader.DataDir(), "spool.db")
			r.check(os.Remove(spool))
			r.check(os.WriteFile(spool, make([]byte, 1<<16), 0o600))
		},
	} {
		t.Run(want, func(t *testing.T) {
			result := runRounds(t, schedule{name: "planted", play: func(r *round) {
				r.inject(nil, "Planting a fault.")
				plant(r)
			}})
			if len(result.problems) == 0 || !strings.Contains(result.problems[0].Error(), want) {
				t.Errorf("got %v", result)
			}
		})
	}
}

// The schedules aim by what the mesh reads from the wire, so they would miss in silence if that changed.
func TestTheMeshTellsRealNodesRequestsApart(t *testing.T) {
	testkit.Long(t)
	result := runRounds(t, schedule{name: "watch", play: func(r *round) {
		for _, kind := range []devcluster.Kind{devcluster.Heartbeat, devcluster.Append, devcluster.Vote} {
			seen, cancel := r.mesh.Watch(func(t devcluster.Traffic) bool { return t.Kind == kind && t.Group == r.group() && t.Reply })
			if kind == devcluster.Vote {
				r.check(r.findLeader())
				r.kill(r.leader)
			}
			if !r.waitFor(seen, time.Minute) {
				r.check(fmt.Errorf("no %s was seen", kind))
			}
			cancel()
		}
	}})
	if len(result.problems) > 0 {
		t.Error(result)
	}
}

func TestEachPassHasEveryScheduleInTheSeedsOrder(t *testing.T) {
	want, length := map[string]int{}, 0
	for _, s := range allSchedules {
		want[s.name] = s.weight
		length += s.weight
	}
	pass := func(seed uint64, number int) (order string) {
		counts := map[string]int{}
		for round := 1; round <= length; round++ {
			name := scheduleOf(allSchedules, seed, number*length+round).name
			counts[name]++
			order += name
		}
		if !maps.Equal(counts, want) {
			t.Errorf("pass %d of seed %d has %v", number, seed, counts)
		}
		return order
	}
	if first := pass(1, 0); first != pass(1, 0) || first == pass(2, 0) || first == pass(1, 1) {
		t.Error("the order must depend on the seed and the pass, and on nothing else")
	}
}

func TestSchedulesAreSelectedByClassOrName(t *testing.T) {
	got, err := selectSchedules("disk,kill")
	if err != nil || len(got) != 3 || got[0].name != "kill" || got[1].class != disk || got[2].class != disk {
		t.Errorf("got %+v and %v", got, err)
	}
	if _, err := selectSchedules("disk,flood"); err == nil || !strings.Contains(err.Error(), `"flood" is none of`) {
		t.Errorf("got %v", err)
	}
}
