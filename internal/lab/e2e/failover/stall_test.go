//go:build unix

package failover

import (
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/services"
)

func TestANodeThatStallsWithNoQuorumStillGivesTheFallback(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const answerWithin = 4 * time.Second
	r := rig.Start(t, devcluster.Options{Adjust: func(_ int, f *config.File) { f.Signalling.AnswerWithin = answerWithin }})
	script, emergency := rig.Call("447700900001", time.Minute), rig.Call("447700900002", time.Minute)
	emergency.Called = "112"
	r.FundCallers(credit, script)
	node := r.Nodes[1]
	peer := rig.Dial(t, node.M3UA, 100)
	r.Nodes[0].Kill()
	r.Nodes[2].Kill()

	peer.Send(peer.Prepare(script).Begin()...)
	peer.Begin(emergency, "end continue") // so the Begin has been read, and waits
	r.Check(node.Freeze())
	time.Sleep(answerWithin + time.Second)
	r.Check(node.Thaw())
	peer.Expect("end releaseCall")

	r.Restart(r.Nodes[0], r.Nodes[2])
	if cdr := r.CDR(script.Calling); cdr.Ending != "fallback" || cdr.Charge != 0 {
		t.Errorf("the call should have a free CDR that says fallback: %+v", cdr)
	}
	r.WantBalance(services.Number(script.Calling), credit)
	peer.ExpectNothing()
}
