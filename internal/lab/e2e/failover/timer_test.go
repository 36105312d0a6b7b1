package failover

import (
	"fmt"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
)

// In CAP 1 the SCP times the call itself, so the ReleaseCall at the end of the credit is a timer's doing. The
// SSP's standby association has sent nothing, and is the only way left for it.
func TestATimerFiresOnceUnderTheNextLeaderAndLeavesByAnotherNode(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := start(t, devcluster.Options{})
	// On a machine so slow that the timer beats the kill, try a longer one.
	for talk := 2 * time.Second; ; talk *= 2 {
		script := rig.Call(services.Number(fmt.Sprint(447700900000+int(talk.Seconds()))), time.Hour)
		script.Variant = camel.CAP1
		r.FundCallers(devcluster.Price(talk), script)
		leader, others := r.Roles()
		first, standby := rig.Dial(t, leader.M3UA, 100), rig.Dial(t, others[0].M3UA, 100)
		call := first.Begin(script, "continue requestReportBCSMEvent continue")
		answered := time.Now()
		call.Step()
		r.Quiesce()
		leader.Kill()
		if time.Since(answered) >= talk {
			r.Check(standby.Close())
			r.Restart(leader)
			continue
		}

		standby.Expect("end releaseCall")
		r.Restart(leader) // it still has the timer in its own log
		r.Quiesce()
		standby.ExpectNothing()
		if cdr := r.CDR(script.Calling); cdr.Ending != "no_credit" || cdr.Charge != devcluster.Price(talk) {
			t.Errorf("the CDR should have all of %v, and no credit as its ending: %+v", talk, cdr)
		}
		r.WantBalance(services.Number(script.Calling), 0)
		return
	}
}

// The report reaches the log before its node dies, but the grant cannot leave: the SSP has withdrawn from
// that association, and has none to another node until after the death.
func TestAReplyWaitsForAnyNodeThatReachesTheSwitch(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := start(t, devcluster.Options{})
	script := rig.Call("447700900001", 45*time.Second)
	r.FundCallers(credit, script)
	_, others := r.Roles()
	first := rig.Dial(t, others[0].M3UA, 100)
	call := first.Begin(script, rig.Granted)
	call.Step() // answered

	// In one write, so that the ASP is inactive before any reply can be ready.
	report := first.Data(first.Must(first.Unitdata(first.Must(call.Skip()[0].Append(nil))).Append(nil)))
	first.SendM3UA(first.Must(m3ua.Message{Kind: m3ua.ASPInactive}.Append(report)))
	first.ExpectM3UA(m3ua.ASPInactiveAck)
	r.Quiesce()
	others[0].Kill()

	call.Peer = rig.Dial(t, others[1].M3UA, 100)
	call.Expect("continue applyCharging")
	r.WantExact(credit, []sim.Script{script}, []sim.Record{call.Finish()})
}
