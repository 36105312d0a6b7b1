package wire

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules/gateway"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/tcap"
)

const (
	probe    = "continue activityTest"
	prompted = "continue connectToResource promptAndCollectUserInformation"
	gaveUp   = "end disconnectForwardConnection connect" // the sample's menu has a default for this
)

// timerCase is a timer, and a call that comes to wait for it.
type timerCase struct {
	timer    string
	settings string // of the service, apart from its timers
	also     string // another timer that must be short
	wait     func(p *rig.Peer, script sim.Script) *rig.Manual
	then     func(n network, call *rig.Manual, script sim.Script)
}

func ringing(p *rig.Peer, script sim.Script) *rig.Manual { return p.Begin(script, rig.Granted) }

func talking(p *rig.Peer, script sim.Script) *rig.Manual {
	call := ringing(p, script)
	call.Step()
	return call
}

// unreported is a call whose first report was lost on its way.
func unreported(p *rig.Peer, script sim.Script) *rig.Manual {
	call := talking(p, script)
	call.Skip()
	return call
}

// atMenu is a call whose resource never reports.
func atMenu(summary string) func(*rig.Peer, sim.Script) *rig.Manual {
	return func(p *rig.Peer, script sim.Script) *rig.Manual {
		script.Called = menuNumber
		call := p.Prepare(script)
		p.Send(call.Begin()...)
		call.Reply = p.Expect(summary)
		return call
	}
}

func hears(summary string) func(network, *rig.Manual, sim.Script) {
	return func(_ network, call *rig.Manual, _ sim.Script) {
		if call.Peer.Expect(summary).Type == tcap.Continue {
			call.Peer.Send(tcap.Message{Type: tcap.Abort, DTID: call.Reply.OTID})
		}
	}
}

var timerCases = map[string]timerCase{
	"ringing": {timer: "ringing", wait: ringing, then: func(n network, call *rig.Manual, script sim.Script) {
		call.Expect("continue releaseCall")
		n.wantCDR(script, "overdue", 0)
	}},
	"idle": {timer: "idle", wait: ringing, then: func(n network, call *rig.Manual, script sim.Script) {
		call.Expect(probe)
		call.Expect(probe) // the first was answered, and the call went on
		call.Finish()
		n.wantCDR(script, "caller_hung_up", script.Talk)
	}},
	"activity_test": {
		timer: "activity_test", also: "idle",
		wait: func(p *rig.Peer, script sim.Script) *rig.Manual {
			call := ringing(p, script)
			p.Expect(probe)
			return call
		},
		then: func(n network, call *rig.Manual, script sim.Script) {
			call.Expect("abort dialogue-service-user")
			n.wantCDR(script, "silent", 0)
		},
	},
	"overdue, and grant again": {
		timer: "overdue", settings: "prepaid: {grant: 1s},", wait: unreported,
		then: func(n network, call *rig.Manual, script sim.Script) {
			call.Expect(probe)
			call.Expect("continue applyCharging")
			call.Finish()
			n.wantCDR(script, "caller_hung_up", script.Talk)
		},
	},
	"overdue, and release": {
		timer: "overdue", also: "last_report", settings: "prepaid: {grant: 1s}, on_overdue: release,", wait: unreported,
		then: func(n network, call *rig.Manual, script sim.Script) {
			call.Expect(probe)
			call.Expect("continue releaseCall")
			n.wantCDR(script, "overdue", time.Second)
		},
	},
	"overdue, and release for free": {
		timer: "overdue", also: "last_report", settings: "prepaid: {grant: 1s}, on_overdue: release, unreported: free,", wait: unreported,
		then: func(n network, call *rig.Manual, script sim.Script) {
			call.Expect(probe)
			call.Expect("continue releaseCall")
			n.wantCDR(script, "overdue", 0)
		},
	},
	"overdue, from a switch that is stuck": {
		timer: "overdue", also: "last_report", settings: "prepaid: {grant: 1s}, unreported: free,", wait: unreported,
		then: func(n network, call *rig.Manual, script sim.Script) {
			for range 3 {
				call.Expect(probe)
				call.Expect("continue applyCharging")
			}
			call.Expect(probe)
			call.Peer.Expect("continue releaseCall")
			n.wantCDR(script, "overdue", 0)
		},
	},
	"decision": {
		timer: "decision", settings: "like: gateway, gateway: {initial_tx: 1m, late_answer: 1m},",
		wait: func(p *rig.Peer, script sim.Script) *rig.Manual {
			call := p.Prepare(script)
			p.Send(call.Begin()...)
			return call
		},
		then: func(n network, call *rig.Manual, _ sim.Script) {
			call.Expect(released)
			if cause := call.Record().Cause; cause != 102 {
				n.t.Errorf("the cause is %v, want recovery on timer expiry", cause)
			}
		},
	},
	"prompt": {timer: "prompt", settings: "like: toll-free,", wait: atMenu(prompted), then: hears(gaveUp)},
	"assist": {
		timer: "assist", settings: `like: toll-free, resource: {address: "447700900555"},`,
		wait: atMenu("continue resetTimer establishTemporaryConnection"), then: hears(gaveUp),
	},
	"reset_timer": {timer: "reset_timer", settings: "like: toll-free,", wait: atMenu(prompted), then: hears("continue resetTimer")},
	"last_report": {
		timer: "last_report",
		wait: func(p *rig.Peer, script sim.Script) *rig.Manual {
			script.Split = true
			call := talking(p, script)
			p.Send(call.Skip()[1]) // the hang-up without its report
			return call
		},
		then: func(n network, call *rig.Manual, script sim.Script) {
			call.Expect("end")
			cdr := n.CDR(script.Calling)
			n.WantBalance(services.Number(script.Calling), credit-cdr.Charge)
			if !cdr.Estimated {
				n.t.Errorf("the CDR should be estimated: %+v", cdr)
			}
		},
	},
}

// service returns a catalog entry whose timers all last an hour, except some.
func (c timerCase) service(key int, short ...string) string {
	var timers []string
	for _, name := range []string{"overdue", "idle", "activity_test", "last_report", "ringing", "decision", "assist", "prompt", "reset_timer"} {
		timers = append(timers, name+": "+map[bool]string{true: "100ms", false: "1h"}[slices.Contains(short, name)])
	}
	return fmt.Sprintf("{name: s%d, key: %d, %s timers: {%s}}", key, key, c.settings, strings.Join(timers, ", "))
}

// startWithSilentServer gives the gateway an OCS that leaves it waiting.
func startWithSilentServer(t *testing.T, edits rig.Catalog) network {
	t.Helper()
	server, err := ocs.Start(ocs.Config{At: diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}, Failures: []ocs.Failure{{Kind: ocs.Ignore}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	n := start(t, devcluster.Options{Nodes: 1, OCS: server.Addr().String()}, edits)
	n.Await(func() error {
		status, err := gateway.ReadStatus(t.Context(), n.Client())
		if err == nil && !status.Peers[0].Open {
			err = errors.New("the charging server is not connected")
		}
		return err
	})
	return n
}

// Each timer is short in one service and long in its twin, whose call starts first. If the setting had no effect,
// the twin's timer would be the first to fire.
func TestEachTimerHasItsEffect(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const firstKey = 100
	names := slices.Sorted(maps.Keys(timerCases))
	var edits rig.Catalog
	for i, name := range names {
		c := timerCases[name]
		edits.Services = append(edits.Services, c.service(firstKey+2*i, c.also), c.service(firstKey+2*i+1, c.also, c.timer))
	}
	n := startWithSilentServer(t, edits)
	var waiting sync.WaitGroup // all at once, since they do little but wait
	for i, name := range names {
		waiting.Go(func() {
			n.run(name, func(n network) {
				c, key := timerCases[name], camel.ServiceKey(firstKey+2*i)
				script := n.customer(key+1, 1500*time.Millisecond)
				twin := c.wait(n.dial(0), n.customer(key, script.Talk))
				twin.Peer.ExpectNothing()
				c.then(n, c.wait(n.dial(0), script), script)
				twin.Peer.ExpectNothing()
			})
		})
	}
	waiting.Wait()
	n.askTshark()
}
