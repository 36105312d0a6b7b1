package replay

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

const variant = camel.CAP2

var (
	capturedID = tcap.IDFromUint32(77)
	prompt     = &camel.PromptAndCollectUserInformation{CollectedDigits: camel.CollectedDigits{MaximumNbOfDigits: 1}}
	release    = &camel.ReleaseCall{Cause: number.Cause{Value: number.CauseNormalClearing}}
	answered   = &camel.EventReportBCSM{EventTypeBCSM: camel.OAnswer, MessageType: camel.Notification}
)

func says(kind tcap.Type, firstID int8, operations ...camel.Operation) tcap.Message {
	return fakescp.Says(variant, kind, capturedID, firstID, operations...)
}

func asks(m tcap.Message) step    { return step{Message: m} }
func answers(m tcap.Message) step { return step{Message: m, fromSCP: true} }

func result(id int8, op camel.Opcode, parameter []byte) step {
	return asks(tcap.Message{Type: tcap.Continue, Components: []tcap.Component{tcap.NewResult(id, int32(op), parameter)}})
}

// play replays a Begin and the steps against an SCP that answers the switch's nth message with turns[n]. It also
// returns what that SCP heard.
func play(t *testing.T, patience time.Duration, steps []step, turns ...[]tcap.Message) (Result, <-chan tcap.Message) {
	heard, caller := make(chan tcap.Message, 16), tcap.ID{}
	_, address := fakescp.Listen(t, func(m tcap.Message) (replies []tcap.Message) {
		heard <- m
		if m.Type == tcap.Begin {
			caller = m.OTID
		}
		if len(turns) > 0 {
			replies, turns = turns[0], turns[1:]
		}
		for i := range replies {
			replies[i].DTID = caller
		}
		return replies
	})
	sw, err := sim.Connect(t.Context(), sim.Config{Links: sim.LinksTo(address), Timeout: patience})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sw.Close)
	d := Dialogue{Variant: variant, steps: append([]step{asks(says(tcap.Begin, 1, &camel.InitialDP{}))}, steps...)}
	return d.Play(t.Context(), sw, Options{Settle: 10 * time.Millisecond}), heard
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestIDsAreRewrittenAndActivityTestsAreEachSCPsOwn(t *testing.T) {
	r, heard := play(t, time.Minute, []step{
		answers(says(tcap.Continue, 5, prompt)), answers(says(tcap.Continue, 6, &camel.ActivityTest{})),
		result(6, camel.OpActivityTest, nil), result(5, camel.OpPromptAndCollectUserInformation, []byte{0x80, 2, 0x20, 1}),
		answers(says(tcap.End, 7, release)),
	},
		[]tcap.Message{says(tcap.Continue, 40, &camel.ActivityTest{}), says(tcap.Continue, 41, prompt)}, nil,
		[]tcap.Message{says(tcap.End, 42, release)},
	)
	same(t, "differences", r.Differences, nil)
	same(t, "messages heard", len(heard), 3)
	<-heard
	for _, want := range []int8{40, 41} {
		if m := <-heard; m.DTID != fakescp.ID || m.Components[0].InvokeID.Value != want {
			t.Errorf("the result of invoke %d came as %+v", want, m)
		}
	}
}

func TestAnAnswerThatComesSoonerIsNoDifference(t *testing.T) {
	r, _ := play(t, time.Minute, []step{
		answers(says(tcap.Continue, 1, &camel.Continue{})), asks(says(tcap.Continue, 2, answered)), asks(says(tcap.Continue, 3, answered)),
		answers(says(tcap.Continue, 2, release)),
	}, []tcap.Message{says(tcap.Continue, 1, &camel.Continue{})}, []tcap.Message{says(tcap.Continue, 2, release)})
	same(t, "differences", r.Differences, nil)
	same(t, "the last line", r.Played[len(r.Played)-1], "< Abort") // the capture left the dialogue open
}

func TestAnEarlyEndLeavesTheRestUnsent(t *testing.T) {
	r, _ := play(t, time.Minute, []step{answers(says(tcap.Continue, 1, &camel.Continue{})), asks(says(tcap.End, 2, answered))},
		[]tcap.Message{says(tcap.End, 1, release)})
	same(t, "unsent", r.Unsent, 1)
	same(t, "differences", r.Differences, []Difference{
		{0, "dialogue", "Continue", "End"}, {0, "continue", "continue", ""}, {0, "releaseCall", "", "releaseCall(16)"},
	})
}

func TestSilenceIsAFailure(t *testing.T) {
	r, _ := play(t, time.Millisecond, nil)
	same(t, "failure", r.Failure, "the SCP did not answer within 1ms")
}

func TestFieldsThatALadderHidesAreCompared(t *testing.T) {
	to := number.CalledParty{Digits: "123", Nature: number.NatureNational}
	theirs := &camel.Connect{DestinationRoutingAddress: to, AlertingPattern: []byte{0, 0, 1}, OCSIApplicable: true}
	ours := &camel.Connect{DestinationRoutingAddress: to, AlertingPattern: []byte{0, 0, 2}}
	captured := []tcap.Message{says(tcap.Continue, 1, theirs), says(tcap.End, 2, release)}
	same(t, "differences", compare(variant, 3, captured, []tcap.Message{says(tcap.End, 8, release, ours)}), []Difference{
		{3, "connect.alertingPattern", "000001", "000002"}, {3, "connect.oCSIApplicable", "present", ""},
	})
}

func TestAMessageCapturedTwiceIsPlayedOnce(t *testing.T) {
	report, reply := asks(says(tcap.Continue, 1, answered)), answers(says(tcap.Continue, 1, release))
	var d Dialogue
	for _, c := range []struct {
		s        step
		ms, want int
	}{{report, 0, 1}, {reply, 1, 2}, {report, 2, 2}, {reply, 3000, 2}, {report, 30_000, 3}} {
		c.s.at = time.UnixMilli(int64(c.ms))
		d.add(c.s)
		if len(d.steps) != c.want {
			t.Errorf("there are %d steps at %d ms, want %d", len(d.steps), c.ms, c.want)
		}
	}
}
