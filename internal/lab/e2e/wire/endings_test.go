package wire

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/dialogue"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
	"scpnode/stack/camel"
)

// What tshark should read in our messages. The numbers are those of TS 29.078 and Q.850, not our constants.
const (
	armOriginating = "op=23 event=4 mode=0 leg=02 event=5 mode=0 leg=02 event=6 mode=0 leg=02 event=7 mode=1 leg=02 " +
		"event=9 mode=1 leg=01 event=9 mode=0 leg=02 event=10 mode=1 leg=01"
	armTerminating = "op=23 event=13 mode=0 leg=02 event=14 mode=0 leg=02 event=15 mode=1 leg=02 " +
		"event=17 mode=1 leg=01 event=17 mode=0 leg=02 event=18 mode=1 leg=01"
	grant     = "op=35 period=300 leg=01"
	opening   = "continue ACCEPT " + armOriginating + " " + grant + " op=31"
	extension = "continue " + grant
)

var phases = map[camel.Variant]struct{ context, last, abort string }{
	camel.CAP2: {"0.4.0.0.1.0.50.1", "release tone=1", "source=0"},
	camel.CAP3: {"0.4.0.0.1.21.3.4", "release=1 tone=1", "source=0 reason=2"},
	camel.CAP4: {"0.4.0.0.1.23.3.4", "release=1 tone=1", "source=0 reason=2"},
}

const probingKey, detailedKey = 11, 12

var endings = []struct {
	name   string
	edit   func(*sim.Script)
	credit services.Money // zero for no account
	cdr    dialogue.Ending
	want   []string
}{
	{"the caller hangs up", nil, credit, "caller_hung_up", []string{opening, extension}},
	{"the called party hangs up", func(s *sim.Script) { s.HangUp = sim.Called }, credit, "called_hung_up", []string{opening, extension, "end op=22 cause=16"}},
	{"the switch leaves the End to us", func(s *sim.Script) { s.Split = true }, credit, "caller_hung_up", []string{opening, extension, "end"}},
	{"the credit runs out", nil, 37 * services.Unit / 100, "no_credit", []string{opening, "continue op=35 period=70 LAST leg=01"}},
	{"no credit", nil, services.Unit / 200, "no_credit", []string{"end ACCEPT op=22 cause=31"}},
	{"no account", nil, 0, "unknown_subscriber", []string{"end ACCEPT op=22 cause=21"}},
	{"emergency", func(s *sim.Script) { s.Called = "112" }, 0, "routed", []string{"end ACCEPT op=31"}},
	{"busy", attempt(sim.Busy), credit, "busy", []string{opening, "end op=22 cause=17"}},
	{"no answer", attempt(sim.NoAnswer), credit, "no_answer", []string{opening, "end op=22 cause=19"}},
	{"no route", attempt(sim.NoRoute), credit, "route_select_failure", []string{opening, "end op=22 cause=3"}},
	{"abandon", attempt(sim.Abandon), credit, "abandoned", []string{opening}},
	{"abort", func(s *sim.Script) { s.HangUp, s.ServiceKey = sim.Abort, briefKey }, credit, "aborted", []string{opening, extension}},
	{"terminating", func(s *sim.Script) { s.Direction, s.Called = dialogue.Terminating, s.Calling }, credit, "caller_hung_up", []string{
		"continue ACCEPT " + armTerminating + " op=35 period=300 leg=02 op=31", "continue op=35 period=300 leg=02",
	}},
	{"call information and furnished text", func(s *sim.Script) { s.ServiceKey = detailedKey }, credit, "caller_hung_up", []string{
		"continue ACCEPT " + armOriginating + " " + grant + " op=45 asks=0 asks=1 asks=2 asks=30 leg=02 op=34 text=736370 leg=01 op=31", extension,
	}},
}

func attempt(a sim.Attempt) func(*sim.Script) {
	return func(s *sim.Script) { s.Attempts = []sim.Attempt{a} }
}

func TestTsharkReadsEveryEndingInEveryPhase(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	n := start(t, devcluster.Options{Nodes: 1}, rig.Catalog{Services: []string{
		rig.Patient,
		`{name: probing, key: 11, timers: {idle: 100ms, activity_test: 100ms, last_report: 100ms}}`,
		`{name: detailed, key: 12, call_information: true, furnish: scp}`,
		brief,
	}})
	var frames []testkit.Frame
	var want []string
	for variant, phase := range phases {
		expand := strings.NewReplacer("ACCEPT", "context="+phase.context+" result=0", "LAST", phase.last, "ABORT", phase.abort)
		heard := func(p *rig.Peer, name string, lines ...string) {
			frames = append(frames, p.Frames...)
			for _, line := range lines {
				want = append(want, fmt.Sprintf("%v: %s", p.Label.OPC, expand.Replace(line)))
			}
			t.Logf("point code %v: %v, %s", p.Label.OPC, variant, name)
		}
		for _, e := range endings {
			script := stranger(1, 45*time.Second)
			script.Variant = variant
			if e.edit != nil {
				e.edit(&script)
			}
			if e.credit > 0 {
				n.FundCallers(e.credit, script)
			}
			call := n.dial(0).Prepare(script)
			call.Peer.Send(call.Begin()...)
			if record, cdr := call.Finish(), n.CDR(script.Calling); record.Failure != "" || cdr.Ending != e.cdr {
				t.Errorf("%v, %s: the switch has %+v, and the CDR %+v", variant, e.name, record, cdr)
			}
			call.Peer.ExpectNothing()
			heard(call.Peer, e.name, append(e.want, "abort p-abort=1")...)
		}

		script := n.customer(probingKey, time.Minute)
		script.Variant = variant
		p := n.dial(0).Begin(script, rig.Granted).Peer
		p.Expect("continue activityTest")
		p.Expect("abort dialogue-service-user")
		n.wantCDR(script, "silent", 0)
		heard(p, "silence", opening, "continue op=55", "abort ABORT")
	}

	var got []string
	for i, fields := range testkit.TsharkFields(t, frames) {
		if line := describe(fields); frames[i].FromSCP && line != "" {
			got = append(got, line)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("tshark read otherwise (-want +got):\n%s", diff)
	}
}

// words shortens tshark's names. One that ends in = shows its value.
var words = map[string]string{
	"_ws.malformed": "MALFORMED", "_ws.expert.message": "FAULT=",
	"tcap.continue_element": "continue", "tcap.end_element": "end", "tcap.abort_element": "abort",
	"tcap.application_context_name": "context=", "tcap.result": "result=", "tcap.p_abortCause": "p-abort=", "tcap.abort_source": "source=",
	"camel.local": "op=", "camel.eventTypeBCSM": "event=", "camel.monitorMode": "mode=", "inap.sendingSideID": "leg=", "camel.sendingSideID": "leg=",
	"camel.maxCallPeriodDuration": "period=", "camel.releaseIfdurationExceeded_element": "release", "camel.releaseIfdurationExceeded": "release=",
	"camel.tone": "tone=", "camel.cause_indicator": "cause=", "camel.RequestedInformationType": "asks=", "camel.freeFormatData": "text=",
	"camel.CAP_U_ABORT_REASON": "reason=",
}

// describe returns the destination of a DATA message, and its fields in order.
func describe(fields []testkit.Field) string {
	var line []string
	for _, f := range fields {
		switch word := words[f.Name]; {
		case f.Name == "m3ua.protocol_data_dpc":
			line = append(line, f.Value+":")
		case strings.HasSuffix(word, "="):
			line = append(line, word+f.Value)
		case word != "":
			line = append(line, word)
		}
	}
	return strings.Join(line, " ")
}
