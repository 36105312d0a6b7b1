package scenario

import (
	"os"
	"strings"
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	folder = "../../../../scenarios"
	header = "shows: a test\nservice: prepaid\nvariants: cap2 cap3\n"
)

func TestFaultsOfAFile(t *testing.T) {
	for text, want := range map[string]string{
		"shows: a test":                       "f: the header needs shows, service and variants",
		header + "< Begin":                    `f:4: "< Begin" is not shows, service,`,
		header + "calls: outgoing":            `f:4: "outgoing" is unknown; use [originating forwarded terminating]`,
		header + "credit: plenty":             `f:4: "plenty"`,
		header + "\n[cap5] > End":             `f:5: "cap5" is not one of`,
		header + "\n[cap2 > End":              `f:5: write "[cap1 cap2] " and then the step`,
		header + "\n[cap1] > End":             "f:5: no call of the header plays this line",
		header + "\n[cap2 terminating] > End": "f:5: no call of the header plays this line",
	} {
		if _, err := Parse("f", text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// prompted has been sent a ConnectToResource and a question, as invocations 1 and 2.
func prompted(v camel.Variant) *end {
	e := newEnd(v, camel.Generic, 1)
	_ = e.receive(tcap.Message{ // a mistake here fails every use
		Type: tcap.Continue, OTID: tcap.IDFromUint32(2), DTID: e.own, Dialogue: tcap.Accept(v.Context(camel.Generic)),
		Components: []tcap.Component{
			tcap.NewInvoke(1, int32(camel.OpConnectToResource), nil), tcap.NewInvoke(2, int32(camel.OpPromptAndCollectUserInformation), nil),
		},
	})
	return e
}

func TestALineIsReadWholeOrNotAtAll(t *testing.T) {
	for text, want := range map[string]string{
		"< Continue applyChargingReport(9s+2.5s active)":  "",
		"< Continue applyChargingReport(30s activ)":       `this would send "< Continue applyChargingReport(30s)"`,
		"< Continue applyChargingReport(1.25s)":           `this would send "< Continue applyChargingReport(1.2s)"`,
		"< Continue eventReportBCSM(oAnswer:N cause=16)":  `this would send "< Continue eventReportBCSM(oAnswer:N)"`,
		"< Continue eventReportBCSM(oPickUp:N)":           `"oPickUp" is unknown`,
		"< Continue connect(1)":                           "a switch or a resource does not send this",
		"< Continue result":                               "the SCP has sent no activityTest",
		"< Continue error(eTCFailed)":                     "none of [connectToResource promptAndCollectUserInformation] has this error",
		"< Abort tired":                                   `"tired" is unknown`,
		"< Start":                                         `"Start" is not Begin, Continue, End or Abort`,
		"< End eventReportBCSM(oDisconnect/1:N) and more": "a switch or a resource does not send this",
	} {
		if _, err := prompted(camel.CAP2).compose(text); (err == nil) != (want == "") || err != nil && !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestAnAnswerFindsItsInvocation(t *testing.T) {
	for text, want := range map[string]int8{
		"result(12)": 2, "error(systemFailure)": 1, "error(unavailableResource)": 2, "error(taskRefused) error(taskRefused)": 2,
	} {
		m, err := prompted(camel.CAP3).compose("< Continue " + text)
		if err != nil || m.Components[len(m.Components)-1].InvokeID.Value != want {
			t.Errorf("%s: got %+v and %v, want an answer to %d", text, m.Components, err, want)
		}
	}
}

func TestTheManualListsEveryFile(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/operators/flows.md")
	if err != nil {
		t.Fatal(err)
	}
	listed := map[string]bool{}
	for _, suite := range Load(t, folder) {
		for _, run := range suite.Runs {
			listed[run.Name] = strings.Contains(string(page), "(../../scenarios/"+run.Name+")")
		}
	}
	for name := range listed {
		if !listed[name] {
			t.Errorf("docs/operators/flows.md has no link to %s", name)
		}
	}
	if links := strings.Count(string(page), ".txt)"); links != len(listed) {
		t.Errorf("docs/operators/flows.md has %d links, for %d files", links, len(listed))
	}
}

// FuzzLine checks that a line which is taken comes back from the wire as it was.
func FuzzLine(f *testing.F) {
	seen := map[string]bool{}
	for _, run := range Load(f, folder)[0].Runs {
		for _, l := range run.steps() {
			if text := strings.TrimPrefix(l.text, "resource "); text[0] == '<' && !seen[text] && run.Serial%7 == 0 {
				seen[text] = true
				f.Add(uint8(run.Variant-1), text)
			}
		}
	}
	f.Fuzz(func(t *testing.T, variant uint8, text string) {
		e := prompted(camel.Variants()[int(variant)%len(camel.Variants())])
		m, err := e.compose(text)
		if err != nil {
			return
		}
		encoded, _ := m.Append(nil) // say has tried it
		if m, err = tcap.Decode(encoded); err != nil || e.write(false, m) != hintPattern.ReplaceAllString(text, "") {
			t.Errorf("%q came back as %q, with %v", text, e.write(false, m), err)
		}
	})
}

func FuzzFile(f *testing.F) {
	f.Add(header + "calls: terminating\ncredit: 1.00\n\n# a comment\n[cap2 terminating] < Begin initialDP($call)\ncdr routed")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := Parse("f", text); err == nil && len(s.directions)*len(s.variants) == 0 {
			t.Error("it was taken, and has no run")
		}
	})
}
