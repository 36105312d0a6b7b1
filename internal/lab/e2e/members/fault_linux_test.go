package members

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

func TestALeaderWithAFullDiskStepsDown(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{Exited: someEnd})
	leader, others := r.Roles()
	underLoad(t, r, patientSwitch(r, others...), func() {
		// Writes past this offset now fail, as on a full disk. Its own log stays below it.
		r.Check(unix.Prlimit(leader.PID, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 16 << 10, Max: 16 << 10}, nil))
		if cause := awaitEnd(r, leader); !strings.Contains(cause, leader.DataDir()) || !strings.Contains(cause, "file too large") {
			t.Errorf("it should name the file and the fault: %s", cause)
		}
	})
	r.Restart(leader)
	awaitEqualHashes(t, r, r.Nodes...)
}

func TestAFrozenLeaderGrantsNothingTwiceAndDropsNothing(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{})
	scripts := rig.MixedCalls(60, 100*time.Second)
	r.FundCallers(credit, scripts...)
	live := patientSwitch(r, r.Nodes...).Lockstep(t.Context(), scripts)
	live.Step()
	leader, others := r.Roles()
	client := r.Client().At(others[0].Admin)

	// A third of the reports now wait in the frozen node's socket, and the rest for the next leader.
	r.Check(leader.Freeze())
	stepped := make(chan struct{})
	go func() {
		defer close(stepped)
		live.Step()
	}()
	await(t, r, client, func(v cluster.Membership) bool { return member(v, others[0].ID).Ready })
	r.Check(leader.Thaw())
	<-stepped
	r.WantExact(credit, scripts, live.Finish())
	awaitEqualHashes(t, r, r.Nodes...)
}
