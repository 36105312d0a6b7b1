package failover

import (
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
	"scpnode/stack/camel"
)

// outage is longer than log time may leap, and than several grants.
const outage = 7 * time.Second

// timedCall is a CAP 1 call, with the moments between which the cluster must have learnt of its answer.
type timedCall struct {
	*rig.Manual
	r                        *rig.Rig
	caller                   services.Number
	answerSent, answerLogged time.Time
}

func startWithShortGrants(t *testing.T) *rig.Rig {
	t.Helper()
	return rig.Start(t, devcluster.Options{Catalog: rig.Catalog{Services: []string{rig.Patient, `{prepaid: {grant: 2s}}`}}.YAML(t)})
}

func answerTimedCall(r *rig.Rig, peer *rig.Peer, caller services.Number) *timedCall {
	script := rig.Call(caller, time.Hour)
	script.Variant = camel.CAP1
	r.FundCallers(credit, script)
	c := &timedCall{Manual: peer.Begin(script, "continue requestReportBCSMEvent continue"), r: r, caller: caller, answerSent: time.Now()}
	c.Step()
	peer.ExpectNothing()
	c.answerLogged = time.Now()
	return c
}

// wantTrueLength checks the CDR of a call whose hang-up was sent at one moment, and had been read by another.
func (c *timedCall) wantTrueLength(t *testing.T, sent, read time.Time) {
	t.Helper()
	const rounding = 200 * time.Millisecond
	cdr := c.r.CDR(rig.Call(c.caller, 0).Calling)
	talk := time.Duration(cdr.TalkMs) * time.Millisecond
	least, most := sent.Sub(c.answerLogged)-rounding, read.Sub(c.answerSent)+rounding
	if talk < least || talk > most || cdr.Estimated || cdr.Ending != "caller_hung_up" || cdr.Charge != devcluster.Price(talk) {
		t.Errorf("the call should have paid for between %v and %v, with no estimate: %+v", least, most, cdr)
	}
	c.r.WantBalance(c.caller, credit-cdr.Charge)
}

func TestATimedCallPaysForTheTimeWithNoQuorum(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := startWithShortGrants(t)
	peer := rig.Dial(t, r.Nodes[1].M3UA, 100)
	during, after := answerTimedCall(r, peer, "447700900001"), answerTimedCall(r, peer, "447700900002")
	r.Nodes[0].Kill()
	r.Nodes[2].Kill()

	time.Sleep(outage)
	sent := time.Now()
	during.Step()
	emergency := rig.Call("447700900003", time.Minute)
	emergency.Called = "112"
	peer.Begin(emergency, "end continue") // so the hang-up has been read
	read := time.Now()
	time.Sleep(3 * time.Second) // which the caller must not pay for

	r.Restart(r.Nodes[0], r.Nodes[2])
	// A leader on a slow machine takes the hang-up a little later than it was sent to it.
	during.wantTrueLength(t, sent, read.Add(2*time.Second))
	sent = time.Now()
	after.Step()
	peer.ExpectNothing()
	after.wantTrueLength(t, sent, time.Now())
}

func TestATimedCallPaysForARestartOfEveryNode(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := startWithShortGrants(t)
	call := answerTimedCall(r, rig.Dial(t, r.Nodes[0].M3UA, 100), "447700900001")
	for _, n := range r.Nodes {
		n.Kill()
	}
	time.Sleep(outage)
	r.Restart(r.Nodes...)

	call.Peer = rig.Dial(t, r.Nodes[0].M3UA, 100)
	sent := time.Now()
	call.Step()
	call.Peer.ExpectNothing()
	call.wantTrueLength(t, sent, time.Now())
}
