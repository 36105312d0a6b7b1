package dialogue_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// shown gives the values that tshark must find for each field, apart by spaces. A field without a protocol is the
// variant's own, and an empty value means that the field must be absent.
type shown map[string]string

var (
	office = dialogue.Party{Digits: "442079460001", Nature: number.NatureInternational}
	abroad = dialogue.Party{Digits: "33199001234", Nature: number.NatureInternational}

	allNumbers = &dialogue.Numbers{
		Calling: &number.CallingParty{
			Digits: "448081570001", Nature: number.NatureInternational, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
		},
		OriginalCalled: &number.OriginalCalled{Digits: "1632960001", Nature: number.NatureNational, Plan: number.PlanISDN, Presentation: 1},
		Redirecting:    &number.Redirecting{Digits: "441632960002", Nature: number.NatureInternational, Plan: number.PlanISDN},
		Redirection:    &number.RedirectionInformation{Indicator: number.CallDiverted, OriginalReason: 1, Counter: 2, Reason: 3},
		Generic:        []number.Generic{{Qualifier: number.QualifierAdditionalCalled, Digits: "1234", Nature: 1, Plan: number.PlanISDN}},
	}

	capPhases    = []camel.Variant{camel.CAP1, camel.CAP2, camel.CAP3, camel.CAP4}
	fromCAP2     = capPhases[1:]
	fromCAP3     = capPhases[2:]
	cap1         = capPhases[:1]
	cap2         = capPhases[1:2]
	inap         = []camel.Variant{camel.INAPCS1}
	withAnnounce = slices.Concat(fromCAP2, inap)
)

var sentFields = []struct {
	name        string
	variants    []camel.Variant
	instruction dialogue.Instruction
	want        shown
}{
	{"redirection", camel.Variants(), dialogue.Connect{To: office, Numbers: allNumbers}, shown{
		"isup.called": "442079460001", "isup.redirecting": "441632960002", "isup.original_called_number": "1632960001",
		"isup.redirecting_ind": "3", "isup.original_redirection_reason": "1", "isup.redirection_counter": "2", "isup.redirection_reason": "3",
	}},
	{"caller as a generic number", capPhases, dialogue.Connect{To: office, Numbers: allNumbers}, shown{
		"isup.generic_number": "448081570001 1234", "isup.number_qualifier_indicator": "0x06 0x01", "isup.calling": "",
	}},
	{"caller in its own field", inap, dialogue.Connect{To: office, Numbers: allNumbers}, shown{
		"isup.calling": "448081570001", "isup.screening_indicator": "3", "isup.generic_number": "",
	}},
	{"caller, to the dialled number", fromCAP3, dialogue.Connect{Numbers: &dialogue.Numbers{Calling: allNumbers.Calling}}, shown{
		"local": "88", "isup.generic_number": "448081570001",
	}},
	{
		"national form", camel.Variants(),
		dialogue.Connect{To: office, Form: &dialogue.NumberForm{Nature: dialogue.AsNational, Plan: new(number.PlanData), INNNotAllowed: true}},
		shown{
			"isup.called": "2079460001", "isup.called_party_nature_of_address_indicator": "3",
			"isup.numbering_plan_indicator": "3", "isup.inn_indicator": "1",
		},
	},
	{"as dialled", camel.Variants(), dialogue.Connect{To: office, Dialled: office, Form: &dialogue.NumberForm{Nature: dialogue.AsUnknown}}, shown{
		"isup.called": "02079460001", "isup.called_party_nature_of_address_indicator": "2", "isup.original_called_number": "02079460001",
	}},
	{"foreign", camel.Variants(), dialogue.Connect{To: abroad, Form: &dialogue.NumberForm{Nature: dialogue.AsNational}}, shown{
		"isup.called": "33199001234", "isup.called_party_nature_of_address_indicator": "4",
	}},
	{"furnish", fromCAP3, dialogue.Connect{Furnish: dialogue.Furnish{Data: "ab", Party: camel.Leg2, Append: true}}, shown{
		"local": "34 31", "freeFormatData": "6162", "sendingSideID": "02", "appendFreeFormatData": "1",
	}},
	{"furnish without append", cap2, dialogue.Continue{Furnish: dialogue.Furnish{Data: "ab", Party: camel.Leg2, Append: true}}, shown{
		"local": "34 31", "freeFormatData": "6162", "sendingSideID": "02", "appendFreeFormatData": "",
	}},
	{"no furnish", cap1, dialogue.Release{Furnish: dialogue.Furnish{Data: "ab"}}, shown{"local": "22"}},
	{
		"release", fromCAP2,
		dialogue.Release{Cause: 20, Location: new(number.LocationTransit), Furnish: dialogue.Furnish{Data: "ab"}},
		shown{"local": "34 22", "freeFormatData": "6162", "cause_indicator": "20", "q931.cause_location": "3", "q931.coding_standard": "0x00"},
	},
	{"national cause", capPhases, dialogue.Release{Cause: 20, Standard: number.StandardNational}, shown{"q931.coding_standard": "0x02"}},
	{"information", withAnnounce, dialogue.Connect{Information: dialogue.AttemptTime | dialogue.ReleaseCause}, shown{
		"RequestedInformationType": "0 30", "eventTypeBCSM": "7",
	}},
	{"no information", cap1, dialogue.Connect{Information: dialogue.AllInformation}, shown{"local": "31"}},
	{
		"modes", withAnnounce,
		dialogue.Connect{Events: dialogue.Events{Busy: dialogue.Notify, Answer: dialogue.Request, Abandon: dialogue.Disarmed}},
		shown{"eventTypeBCSM": "5 7 10", "monitorMode": "1 0 2"},
	},
	{
		"modes that CAP 1 has", cap1,
		dialogue.Connect{Events: dialogue.Events{Busy: dialogue.Notify, Answer: dialogue.Request, CallerHangUp: dialogue.Disarmed}},
		shown{"eventTypeBCSM": "7", "monitorMode": "1"},
	},
	{"tone", capPhases[2:3], dialogue.Connect{Grant: &dialogue.Grant{Period: time.Minute, Tone: dialogue.ToneAlways}}, shown{"tone": "1"}},
	{"no tone", cap2, dialogue.Connect{Grant: &dialogue.Grant{Period: time.Minute, Tone: dialogue.ToneAlways}}, shown{
		"maxCallPeriodDuration": "600", "releaseIfdurationExceeded_element": "",
	}},
	{"duration", withAnnounce, dialogue.Play{Messages: []uint32{7}, Repeat: 3, Duration: 20 * time.Second, Interval: 1500 * time.Millisecond}, shown{
		"numberOfRepetitions": "3", "duration": "20", "interval": "2",
	}},
	{"endless", withAnnounce, dialogue.Play{Messages: []uint32{7}, Duration: dialogue.Endless, Interval: time.Second}, shown{
		"duration": "0", "interval": "",
	}},
	{"date", fromCAP2, dialogue.Play{Messages: []uint32{7}, Parts: []camel.VariablePart{{Date: "20270301"}}}, shown{"date": "02723010"}},
	{"date without its century", inap, dialogue.Play{Messages: []uint32{7}, Parts: []camel.VariablePart{{Date: "20270301"}}}, shown{"date": "723010"}},
	{"no interruption", withAnnounce, dialogue.Collect{Prompt: dialogue.Play{Messages: []uint32{7}}, Uninterruptible: true}, shown{
		"interruptableAnnInd": "0",
	}},
	{"CAP 2's most digits", cap2, dialogue.Collect{Prompt: dialogue.Play{Messages: []uint32{7}}, Max: 20}, shown{"maximumNbOfDigits": "16"}},
	{"critical language", fromCAP2, dialogue.Play{Messages: []uint32{7}, Language: 2, LanguageCriticality: camel.CriticalityAbort}, shown{
		"criticality": "1",
	}},
	{
		"external SRF", withAnnounce,
		dialogue.Play{Messages: []uint32{7}, SRF: &dialogue.ExternalSRF{
			Address:           number.Generic{Digits: "1632", Nature: number.NatureNational, Plan: number.PlanISDN},
			CorrelationScheme: number.SchemeIA5, CorrelationType: 1, SCFID: "\x0a\x01",
		}},
		shown{"scfID": "0a01", "correlationID": "4130303030303030303034", "assistingSSPIPRoutingAddress": "0003106123"},
	},
}

// respelt has the fields whose names tshark has had to make unique.
var respelt = map[string]string{
	"camel.duration": "camel.inbandInfoDuration", "inap.duration": "inap.inbandInfo.duration", "inap.interval": "inap.inbandInfo.interval",
}

func tsharkName(field string, v camel.Variant) string {
	switch {
	case strings.Contains(field, "."):
	case v == camel.INAPCS1:
		field = "inap." + field
	default:
		field = "camel." + field
	}
	return cmp.Or(respelt[field], field)
}

func TestTsharkReadsWhatAServiceSends(t *testing.T) {
	type reply struct {
		name    string
		variant camel.Variant
		want    shown
		frame   int
	}
	var frames []testkit.Frame
	var replies []reply
	for _, test := range sentFields {
		for _, v := range test.variants {
			c := newCall(t, v, answering(test.instruction))
			c.profile.SetHome("44", "0")
			c.begin()
			if len(c.faults) > 0 {
				t.Errorf("%s in %v: %q", test.name, v, c.faults)
			}
			frames = append(frames, c.frames(len(replies))...)
			replies = append(replies, reply{test.name, v, test.want, len(frames) - 1})
		}
	}
	dissections := testkit.Tshark(t, frames)
	for _, r := range replies {
		d := dissections[r.frame]
		// It cannot know an operator's extension.
		if faults := slices.DeleteFunc(d.Faults(), func(f string) bool { return strings.Contains(f, "OID not implemented") }); len(faults) > 0 {
			t.Errorf("%s in %v: tshark complains: %q", r.name, r.variant, faults)
		}
		for field, want := range r.want {
			field = tsharkName(field, r.variant)
			if got := strings.Join(d[field], " "); got != want || want == "" && d[field] != nil {
				t.Errorf("%s in %v: tshark read %s as %q, want %q", r.name, r.variant, field, d[field], want)
			}
		}
	}
}
