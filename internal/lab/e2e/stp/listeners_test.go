package stp

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	stpA, stpB m3ua.PointCode = 301, 302
	// The node has a listener for each STP, one that names none, and one for A with a heartbeat. They share a port.
	hostA, hostB, hostOfAny, hostWithBEATs = "127.0.0.1", "127.0.0.2", "127.0.0.3", "127.0.0.4"

	restlessKey, externalSRFKey = 11, 12
)

// network is a node whose STPs a test works by hand.
type network struct {
	*rig.Rig
	t *testing.T
}

func TestRepliesToSTPsThatConnect(t *testing.T) {
	r := rig.Start(t, devcluster.Options{
		Nodes: 1,
		Catalog: rig.Catalog{Services: []string{
			rig.Patient,
			fmt.Sprintf("{name: restless, key: %d, timers: {idle: 3s, activity_test: 1h, overdue: 1h}}", restlessKey),
			fmt.Sprintf(`{like: toll-free, name: assisted, key: %d, resource: {address: "447700900555"}}`, externalSRFKey),
		}}.YAML(t),
		Adjust: func(_ int, f *config.File) {
			address := f.Signalling.Listeners[0].Address
			f.Signalling.AnswerWithin, f.Signalling.Listeners = 20*time.Second, []config.Listener{
				{Address: address, Association: config.Association{STPPointCode: new(stpA)}},
				{Address: strings.Replace(address, hostA, hostB, 1), Association: config.Association{STPPointCode: new(stpB)}},
				{Address: strings.Replace(address, hostA, hostOfAny, 1)},
				{Address: strings.Replace(address, hostA, hostWithBEATs, 1), Association: config.Association{STPPointCode: new(stpA), Heartbeat: 2 * time.Second}},
			}
		},
	})
	for name, test := range map[string]func(network){
		"an ActivityTest goes by the mate":       activityTestByTheMate,
		"an answer from the edge does too":       edgesAnswerByTheMate,
		"a reply on SSN keeps its DPC":           replyOnSSN,
		"a returned grant is sent again":         returnedGrant,
		"an external SRF's call goes on":         externalSRF,
		"a release outlives a silent STP":        silentSTP,
		"a new OPC on the same association":      newOPC,
		"a GT is learned with no stp_point_code": learnedGT,
	} {
		t.Run(name, func(t *testing.T) {
			n := network{r.For(t), t}
			n.awaitPeers(0)
			test(n)
		})
	}
}

// dial connects an STP that has translated our GT, and routes the SSP's on.
func (n network) dial(host string, pointCode m3ua.PointCode) *rig.Peer {
	p := rig.Dial(n.t, strings.Replace(n.Nodes[0].M3UA, hostA, host, 1), pointCode)
	p.Own = sccp.TitleAddress(sccp.International(sim.DefaultGlobalTitle), sccp.SSNCAP)
	p.SCP.Title = sccp.International(sim.DefaultSCPTitle)
	return p
}

func (n network) awaitPeers(want int) {
	n.Await(func() error {
		if links := n.Status(n.Nodes[0]).Links; len(links) != want {
			return fmt.Errorf("the node should have %d peers: %+v", want, links)
		}
		return nil
	})
}

// fail closes one of two associations.
func (n network) fail(p *rig.Peer) {
	n.Check(p.Close())
	n.awaitPeers(1)
}

func (n network) customer(account services.Number) sim.Script {
	script := rig.Call(account, 40*time.Second)
	n.FundCallers(credit, script)
	return script
}

// expect checks the next reply's DPC, and lets the call answer it through the same peer.
func (n network) expect(call *rig.Manual, by *rig.Peer, dpc m3ua.PointCode, summary string) {
	n.t.Helper()
	unit, label := by.ReadSCCP()
	reply, err := tcap.Decode(unit.Data)
	n.Check(err)
	if label.DPC != dpc || unit.Called != by.Own || rig.Summary(reply) != summary {
		n.t.Fatalf("got %q for %v at %v, want %q at %v", rig.Summary(reply), unit.Called, label.DPC, summary, dpc)
	}
	call.Peer = by
	by.Send(call.Receive(reply)...)
}

func (n network) wantFinished(call *rig.Manual, script sim.Script) {
	n.t.Helper()
	n.WantExact(credit, []sim.Script{script}, []sim.Record{call.Finish()})
}

// idleCall has a call go quiet, and its STP then fail.
func (n network) idleCall(account services.Number, a, b *rig.Peer, dpc m3ua.PointCode) {
	script := n.customer(account)
	script.ServiceKey = restlessKey
	call := a.Begin(script, rig.Granted)
	n.fail(a)
	n.expect(call, b, dpc, "continue activityTest")
	n.wantFinished(call, script)
}

func activityTestByTheMate(n network) {
	n.idleCall("447700900001", n.dial(hostA, stpA), n.dial(hostB, stpB), stpB)
}

func replyOnSSN(n network) {
	a, b := n.dial(hostA, stpA), n.dial(hostB, stpB)
	a.Own = sccp.SSNAddress(100, sccp.SSNCAP)
	b.Own = a.Own
	n.idleCall("447700900002", a, b, 100)
}

func learnedGT(n network) {
	a, b := n.dial(hostOfAny, 303), n.dial(hostOfAny, 304)
	b.ExpectNothing() // a message from the same GT
	n.idleCall("447700900003", a, b, 304)
}

// The Begin has the OPC of an STP that has failed since.
func edgesAnswerByTheMate(n network) {
	b := n.dial(hostB, stpA)
	script := rig.Call("447700900004", 0)
	script.Called = "112"
	call := b.Prepare(script)
	b.Send(call.Begin()...)
	n.expect(call, b, stpB, "end continue")
}

func returnedGrant(n network) {
	a, b := n.dial(hostA, stpA), n.dial(hostB, stpB)
	script := n.customer("447700900005")
	call := a.Prepare(script)
	a.Send(call.Begin()...)
	giveBack := func() {
		unit, _ := a.ReadSCCP()
		service, _ := unit.Return(sccp.MTPFailure)
		a.SendSCCP(service)
	}
	giveBack()
	n.expect(call, b, stpB, rig.Granted)
	giveBack()
	n.expect(call, b, stpB, "continue activityTest")
	n.wantFinished(call, script)
}

// The digits come in the SRF's dialogue, so the SSP's still has the failed STP's point code.
func externalSRF(n network) {
	a, b := n.dial(hostA, stpA), n.dial(hostB, stpB)
	script := rig.Call("447700900006", time.Second)
	script.ServiceKey, script.Called, script.Keys = externalSRFKey, "448081570002", []number.Digits{"2"}
	call := a.Prepare(script)
	a.Send(call.Begin()...)
	a.Send(call.Receive(a.Receive())...) // the SRF's Begin
	digits := call.Receive(a.Receive())
	n.fail(a)
	b.Send(digits...)
	call.Peer = b
	if record := call.Finish(); record.Failure != "" || len(record.RoutedTo) != 1 || record.RoutedTo[0] != "442079460002" {
		n.t.Errorf("the call should have been connected: %+v", record)
	}
	for _, frame := range b.Frames {
		if m, _ := m3ua.Decode(frame.M3UA); frame.FromSCP && m.Kind == m3ua.DATA && m.ProtocolData.DPC != stpB {
			n.t.Errorf("a reply had the DPC %v", m.ProtocolData.DPC)
		}
	}
}

// The STP passes on the Begin of a caller with no account, and then neither relays nor answers anything.
func silentSTP(n network) {
	b, a := n.dial(hostB, stpB), n.dial(hostWithBEATs, stpA)
	call := a.Prepare(rig.Call("447700900008", time.Second))
	a.Send(call.Begin()...)
	n.expect(call, b, stpB, "end releaseCall")
	b.ExpectNothing()
}

func newOPC(n network) {
	p := n.dial(hostOfAny, 305)
	script := n.customer("447700900007")
	call := p.Begin(script, rig.Granted)
	p.Label.OPC = 306
	call.Step() // answered
	call.Step()
	n.expect(call, p, 306, "continue applyCharging")
	n.wantFinished(call, script)
}
