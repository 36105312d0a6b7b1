package members

import (
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/drill"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
)

// nats-server 4681 and 2577. Raft finds nothing wrong, and the routes that lost something never speak again.
func TestALeaderWithHalfCutRoutesHandsOverAndReturns(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	report, err := drill.Drill{Name: "half-cut", Nodes: 3, Delay: time.Millisecond, Play: func(s *drill.Runner) {
		leader := s.Leader()
		s.RecordSilence(leader)
		s.Mesh.Cut(leader.ID, devcluster.Outgoing, devcluster.NATS)
		s.AwaitLinks(sim.LinkWithdrawn, leader)
		s.AwaitServing()
		s.Mesh.Heal()
		s.AwaitInService(leader)
	}}.Run(t.Context(), drill.Options{Rate: 25})
	if err != nil {
		t.Fatal(err)
	}
	t.Log(report.Text())
	if !report.Passed {
		t.Fail()
	}
}
