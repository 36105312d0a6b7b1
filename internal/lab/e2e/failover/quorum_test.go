package failover

import (
	"fmt"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

func TestWithoutAQuorum(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const answerWithin = 3500 * time.Millisecond // over the default, so that an ignored setting shows
	r := rig.Start(t, devcluster.Options{
		Catalog: rig.Catalog{Services: []string{
			rig.Patient, `{name: lenient, key: 11, fallback: continue}`, `{name: curt, key: 12, fallback: abort}`,
		}}.YAML(t),
		Adjust: func(i int, f *config.File) {
			f.Signalling.AnswerWithin = []time.Duration{20 * time.Second, answerWithin, 20 * time.Second}[i]
		},
	})
	live := rig.Call("447700900001", 45*time.Second)
	r.FundCallers(credit, live)
	emergencies := emergencyCalls(t, r)
	call := rig.Dial(t, r.Nodes[0].M3UA, 100).Begin(live, rig.Granted)
	call.Step() // answered

	fallbacks := map[camel.ServiceKey]string{1: "end releaseCall", 11: "end continue", 12: "abort dialogue-service-user"}
	caller := func(key camel.ServiceKey) sim.Script {
		script := rig.Call(services.Number(fmt.Sprint(447700900100+int(key))), time.Minute)
		script.ServiceKey = key
		return script
	}
	for key := range fallbacks {
		r.FundCallers(credit, caller(key))
	}
	lost := time.Now()
	r.Quiesce()
	r.Nodes[0].Kill()
	r.Nodes[2].Kill()

	peer, asking := rig.Dial(t, r.Nodes[1].M3UA, 100), map[camel.ServiceKey]*rig.Peer{}
	call.Peer = peer
	call.Step() // its report must wait, and get no grant meanwhile
	for key := range fallbacks {
		asking[key] = rig.Dial(t, r.Nodes[1].M3UA, m3ua.PointCode(1000+key))
		asking[key].Send(asking[key].Prepare(caller(key)).Begin()...)
	}
	for key, want := range fallbacks {
		asking[key].Expect(want)
		if time.Since(lost) < answerWithin {
			t.Errorf("key %d got its fallback before answer_within had passed", key)
		}
	}
	for _, script := range emergencies {
		peer.Begin(script, "end continue")
	}
	if r.Client().At(r.Nodes[1].Admin).Ready(t.Context()) == nil {
		t.Error("a node alone says that it is ready")
	}

	r.Restart(r.Nodes[0], r.Nodes[2])
	call.Expect("continue applyCharging")
	r.WantExact(credit, []sim.Script{live}, []sim.Record{call.Finish()})
	for key := range fallbacks {
		if cdr := r.CDR(caller(key).Calling); cdr.Ending != "fallback" || cdr.Charge != 0 {
			t.Errorf("key %d should have a free CDR that says fallback: %+v", key, cdr)
		}
		r.WantBalance(services.Number(caller(key).Calling), credit)
		asking[key].ExpectNothing()
	}
	for _, cdr := range r.AwaitCDRs(2*len(emergencies), func(c cluster.CDR) bool { return c.Service == "emergency" }) {
		if cdr.Charge != 0 {
			t.Errorf("an emergency call was charged: %+v", cdr)
		}
	}
	r.WantBalance(penniless, 0)
}

const stranger, penniless services.Number = "447700900201", "447700900202"

// emergencyCalls returns calls to both numbers from callers who may call nobody else, and shows that they go through.
func emergencyCalls(t *testing.T, r *rig.Rig) (scripts []sim.Script) {
	t.Helper()
	_, err := prepaidapi.NewClient(r.Client()).PutAccount(t.Context(), penniless, "flat")
	r.Check(err)
	peer := rig.Dial(t, r.Nodes[0].M3UA, 101)
	for _, from := range []services.Number{stranger, penniless} {
		script := rig.Call(from, time.Minute)
		peer.Begin(script, "end releaseCall")
		for _, script.Called = range []number.Digits{"112", "999"} {
			for _, script.ServiceKey = range []camel.ServiceKey{1, 12, 77} { // the last is no service's
				peer.Begin(script, "end continue")
				scripts = append(scripts, script)
			}
		}
	}
	return scripts
}
