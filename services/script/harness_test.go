package script

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/servicetest"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	caller = "447700900001"
	callee = "442079460001"
	other  = "442079460002"
)

var (
	uk       = services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}
	midday   = time.Date(2030, time.July, 1, 12, 0, 0, 0, time.UTC)
	fallback = dialogue.Release{Ending: dialogue.Fallback}
)

// rig runs one script's calls on a shard in memory.
type rig struct {
	*servicetest.Shard
	t         *testing.T
	settings  *Settings
	numbering services.Numbering
	variant   camel.Variant
	idp       *camel.InitialDP

	service services.Service
	call    services.Call
}

// mainOf makes a script whose line 2 is the first of some lines.
func mainOf(lines ...string) string {
	return "def main(call):\n  " + strings.Join(lines, "\n  ") + "\n"
}

func newRig(t *testing.T, lines ...string) *rig {
	t.Helper()
	r := &rig{Shard: servicetest.New(t, Kind(), midday), t: t, numbering: uk, variant: camel.CAP4, idp: &camel.InitialDP{
		ServiceKey: 6, EventTypeBCSM: camel.CollectedInfo,
		CallingPartyNumber: &number.CallingParty{Digits: caller, Nature: number.NatureInternational, Plan: number.PlanISDN},
		CalledPartyNumber:  &number.CalledParty{Digits: callee, Nature: number.NatureInternational, Plan: number.PlanISDN},
	}}
	r.FeatureLevel = 2
	r.load(lines...)
	return r
}

// load gives later calls another script.
func (r *rig) load(lines ...string) {
	r.t.Helper()
	r.settings = &Settings{Source: mainOf(lines...)}
	if _, err := r.settings.Check(); err != nil {
		r.t.Fatal(err)
	}
	r.settings.SetServiceName("vpn")
}

func (r *rig) setup() (setup dialogue.Setup) {
	r.t.Helper()
	argument, err := camel.AppendArgument(nil, r.variant, r.idp)
	if err != nil {
		r.t.Fatal(err)
	}
	called := dialogue.Party{Digits: r.idp.CalledPartyNumber.Digits, Nature: r.idp.CalledPartyNumber.Nature}
	stored, err := (&dialogue.Setup{Variant: r.variant, Called: called, Argument: argument}).AppendBinary(nil)
	if err == nil {
		err = setup.UnmarshalBinary(stored)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	return setup
}

// start begins a new call.
func (r *rig) start() dialogue.Instruction {
	r.t.Helper()
	setup, id := r.setup(), r.call.ID+1
	r.service = r.settings.Build(r.numbering)
	r.call = servicetest.Call(r.numbering, setup)
	r.call.ID, r.Billed, r.Facts = id, services.Bill{}, nil
	return r.tell(dialogue.Started{Setup: setup})
}

func (r *rig) tell(event dialogue.Event) dialogue.Instruction {
	return r.React(r.service, r.call, event)
}

func (r *rig) keys(digits number.Digits) dialogue.Instruction {
	return r.tell(dialogue.Collected{Digits: digits})
}

func (r *rig) hear(cause services.Cause, message []byte) dialogue.Instruction {
	if cause == services.Wake {
		r.Timer = 0
	}
	return r.Hear(r.service.(services.Remote), r.call, services.ExternalEvent{Cause: cause, Message: message})
}

// end ends the call, and returns its CDR's note.
func (r *rig) end() string {
	r.t.Helper()
	r.tell(dialogue.Over{})
	if _, left := r.Rows[progressKey(r.call.ID)]; left || r.Timer != 0 {
		r.t.Errorf("the call has left a row (%v) or a timer (%v)", left, r.Timer)
	}
	return r.Billed.Note
}

// once runs a call whose script does not wait, and returns its CDR's note.
func (r *rig) once() string {
	r.t.Helper()
	r.start()
	return r.end()
}

func (r *rig) trace() string {
	var lines []string
	for _, fact := range r.Facts {
		if note := traceNote(fact); note.Call == r.call.ID {
			lines = append(lines, note.Text)
		}
	}
	return strings.Join(lines, "\n")
}

func want[T any](t *testing.T, got, wanted T) {
	t.Helper()
	if diff := cmp.Diff(wanted, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func (r *rig) want(got, wanted dialogue.Instruction) {
	r.t.Helper()
	if diff := cmp.Diff(wanted, got); diff != "" {
		r.t.Fatalf("(-want +got):\n%s\n%s", diff, r.trace())
	}
}

func wantIn(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%q lacks %q", text, part)
	}
}

func connectTo(n services.Number) dialogue.Connect { return dialogue.Connect{To: n.Party()} }

func attemptOf(n services.Number) dialogue.Connect {
	return dialogue.Connect{To: n.Party(), Watch: dialogue.UntilAnswer}
}
