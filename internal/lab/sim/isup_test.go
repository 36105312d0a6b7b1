package sim

import (
	"strings"
	"testing"

	"scpnode/internal/lab/isup"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// overlap makes a call from 99 to 2079, which three SAMs extend by 4, 60 and 001.
func overlap(t *testing.T) func(*Script) {
	var messages [4]isup.Message
	for i, text := range []string{"0700 01 00 2001 0a 00 02 06 04 0310 0297 0a 03 0313 99 00", "0700 02 0200 02 80 04", "0700 02 0200 02 00 06", "0700 02 0200 03 80 0001"} {
		if err := messages[i].UnmarshalText([]byte(strings.ReplaceAll(text, " ", ""))); err != nil {
			t.Fatal(err)
		}
	}
	return func(s *Script) { s.IAM, s.SAMs = &messages[0], messages[1:] }
}

func (b *bench) wantISUP(want string) {
	b.t.Helper()
	var got []string
	for _, m := range b.Record().ISUP {
		text, _ := m.MarshalText() // or else it differs
		got = append(got, string(text))
	}
	if want = strings.ReplaceAll(want, " ", ""); strings.Join(got, ",") != want {
		b.t.Errorf("the switch sent on %s, want %s", got, want)
	}
}

func TestOverlapDigitsAreCollected(t *testing.T) {
	for _, v := range []camel.Variant{camel.CAP4, camel.INAPCS1} {
		s := script(overlap(t))
		s.Variant = v
		b := start(t, s)
		b.want(NewCall(s, 1).Begin(), "Begin initialDP(key=1 from=99 to=2079)")
		collect := func(digits uint8) []tcap.Message {
			op := arm(camel.Interrupted, 0, camel.CollectedInfo)
			op.BCSMEvents[0].NumberOfDigits = digits
			if v == camel.CAP4 && digits > 0 {
				op.BCSMEvents[0].NumberOfDigits = 0
				op.BCSMEvents[0].CriteriaAlt = &camel.DPSpecificCriteriaAlt{NumberOfDigits: digits}
			}
			return b.say(tcap.Continue, op, &camel.CollectInformation{})
		}
		b.want(collect(0), "Continue eventReportBCSM(collectedInfo:R to=20794)")
		b.want(b.say(tcap.Continue, &camel.CollectInformation{}), "Continue error(unexpectedComponentSequence)") // it is no longer armed
		b.want(collect(8), "Continue eventReportBCSM(collectedInfo:R to=2079460001)")
		b.want(collect(12), "Continue eventReportBCSM(collectedInfo:R to=2079460001F)")
		b.say(tcap.End, &camel.Continue{})
		b.wantISUP("0700 01 00 2001 0a 00 02 09 07 0310 0297640010 0a 03 0313 99 00")
	}
}

func TestAnIncompleteNumberAllowsCollecting(t *testing.T) {
	if idp := script(overlap(t)).initialDP(); idp.ArgExtension == nil || !idp.ArgExtension.CollectInformationAllowed {
		t.Errorf("got %+v", idp.ArgExtension)
	}
}

func TestEachAttemptHasItsIAM(t *testing.T) {
	s := script(overlap(t))
	s.Attempts = []Attempt{Busy}
	b := start(t, s)
	b.say(tcap.Continue, arm(camel.Interrupted, 0, camel.OCalledPartyBusy), &camel.ContinueWithArgument{CallingPartysCategory: new(camel.CategoryTest)})
	b.run()
	b.say(tcap.Continue, control, connect("12"))
	b.say(tcap.End, &camel.ReleaseCall{Cause: number.Cause{Value: number.CauseCallRejected}})
	b.wantISUP("0700 01 00 2001 0d 00 02 09 07 0310 0297640010 0a 03 0313 99 00, 0700 01 00 2001 0a 00 02 05 03 0310 21 0a 03 0313 99 00, 0700 0c 0200 02 8095")
}
