package camel

import (
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// unknownToTshark reports the fields that tshark's grammar lacks. TestAnnotatedMessages has their bytes.
func unknownToTshark(m message, n *schema.Node) bool {
	// It reads a CAP 2 Connect by phase 4's grammar, where [57] is an octet; and [1] left ApplyCharging after CS-1.
	return (m.variant == CAP2 && n.Name == "na-Info") || n.Name == "sendCalculationToSCPIndication"
}

// complaints returns tshark's complaints about a frame, less those that are its own fault.
func complaints(m message, d testkit.Dissection) []string {
	faults := slices.DeleteFunc(slices.Clone(d["_ws.expert.message"]), func(fault string) bool {
		// It cannot know an operator's extension.
		return strings.Contains(fault, "Dissector for OID not implemented")
	})
	// Its CAP dissector reads an error's parameter, then forgets to step over it. Its INAP one takes the same bytes.
	if m.kind == tcap.ReturnError && m.variant != INAPCS1 && !m.isEmpty() {
		return slices.DeleteFunc(faults, func(fault string) bool { return strings.Contains(fault, "beyond the end of the known sequence") })
	}
	return append(faults, d["_ws.malformed"]...)
}

func TestTsharkAgreesWithEveryMessage(t *testing.T) {
	type sent struct {
		message
		value any
		frame int
	}
	var all []sent
	c := capture{t: t}
	for _, v := range Variants() {
		for _, m := range messagesOf(v) {
			for _, value := range coveringSamples(t, m, func(n *schema.Node) bool { return unknownToTshark(m, n) }) {
				all = append(all, sent{m, value, c.addMessage(m, value)})
			}
		}
	}
	dissections := testkit.Tshark(t, c.frames)
	for _, s := range all {
		if faults := complaints(s.message, dissections[s.frame]); len(faults) > 0 {
			t.Errorf("%v: tshark complains: %q", s.message, faults)
		}
		found := findingsOf(dissections[s.frame])
		// An empty result carries no code.
		codes := slices.Concat(found["error-code-local"], found["local"])
		if (s.kind != tcap.ReturnResultLast || !s.isEmpty()) && (len(codes) == 0 || codes[0] != strconv.Itoa(int(s.code))) {
			t.Errorf("%v: tshark read the code as %v", s.message, codes)
		}
		for _, root := range s.items(s.value) {
			for _, item := range found.takeAll(root) {
				t.Errorf("%v: tshark did not find %s %q", s.message, item.Node.Name, forms(item))
			}
		}
	}
	t.Logf("%d messages", len(all))
}

// The test above shows that tshark finds our codes and enumerated values. This shows that it means the same by them.
func TestTsharkAgreesWithEveryName(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), testkit.Program(t, "tshark"), "-G", "values").Output()
	if err != nil {
		t.Fatal(err)
	}
	known := map[string]bool{}
	for line := range strings.Lines(string(out)) {
		// V, field, number, name
		if c := strings.Split(strings.TrimSpace(line), "\t"); len(c) == 4 && len(findingsOf(map[string][]string{c[1]: nil})) > 0 {
			known[key(c[1])+"="+c[2]+"="+key(c[3])] = true
		}
	}
	// Later editions of the standards respelt these.
	respelt := map[string]string{"tCalledPartyBusy": "tBusy", "individualLine": "individualBased", "officeBased": "switchBased"}
	check := func(keys []string, number int64, name string) {
		if !slices.ContainsFunc(keys, func(field string) bool {
			prefix := field + "=" + strconv.FormatInt(number, 10) + "="
			return known[prefix+key(name)] || known[prefix+key(respelt[name])]
		}) {
			t.Errorf("tshark does not call %d %q in %q", number, name, keys)
		}
	}
	for op, name := range unsupportedOperations {
		// tshark lists the names of CAP's operations, but not those of INAP alone.
		if !slices.Contains([]Opcode{25, 26, 42, 43}, op) {
			check([]string{"local"}, int64(op), name)
		}
	}
	for _, v := range Variants() {
		for _, m := range messagesOf(v) {
			check([]string{"local", "error-code-local"}, int64(m.code), m.name)
			visitNodes(m.plan(), func(parent *schema.Node) {
				for _, n := range append(slices.Clone(parent.Members), parent.Element) {
					for i := 0; n != nil && i < len(n.Values); i++ {
						check(keysOf(parent, n), n.Values[i].Number, n.Values[i].Name)
					}
				}
			})
		}
	}
}

func TestTsharkReadsTheNumbers(t *testing.T) {
	type shown = map[string]string
	cases := []struct {
		op   Operation
		want shown
	}{
		{
			&InitialDP{CalledPartyNumber: &number.CalledParty{Digits: "*21#D7", Nature: 3, Plan: 1, INNNotAllowed: true, EndOfPulsing: true}},
			shown{"isup.called": "B21CD7F", "isup.called_party_nature_of_address_indicator": "3", "isup.inn_indicator": "1", "isup.numbering_plan_indicator": "1", "isup.isdn_odd_even_indicator": "1"},
		},
		{
			&InitialDP{CallingPartyNumber: &number.CallingParty{Digits: "447700900123", Nature: 4, Plan: 3, Incomplete: true, Presentation: 1, Screening: 3}},
			shown{"isup.calling": "447700900123", "isup.calling_party_nature_of_address_indicator": "4", "isup.ni_indicator": "1", "isup.numbering_plan_indicator": "3", "isup.address_presentation_restricted_indicator": "1", "isup.screening_indicator": "3"},
		},
		{
			&InitialDP{LocationNumber: &number.Location{Digits: "20794", Nature: 3, Plan: 1, INNNotAllowed: true, Screening: 1}},
			shown{"isup.location_number": "20794", "isup.inn_indicator": "1", "isup.address_presentation_restricted_indicator": "0", "isup.screening_indicator": "1"},
		},
		{
			&InitialDP{OriginalCalledPartyID: &number.OriginalCalled{Digits: "1632960", Nature: 3, Plan: 1, Presentation: 1}},
			shown{"isup.original_called_number": "1632960", "isup.address_presentation_restricted_indicator": "1"},
		},
		{
			&InitialDP{RedirectingPartyID: &number.Redirecting{Digits: "16329601", Nature: 1, Plan: 4}},
			shown{"isup.redirecting": "16329601", "isup.calling_party_nature_of_address_indicator": "1", "isup.numbering_plan_indicator": "4"},
		},
		{
			&InitialDP{AdditionalCallingPartyNumber: &number.Generic{Digits: "7700900", Qualifier: 6, Nature: 3, Plan: 1, Presentation: 1, Screening: 2}},
			shown{"isup.generic_number": "7700900", "isup.number_qualifier_indicator": "0x06", "isup.address_presentation_restricted_indicator": "1", "isup.screening_indicator_enhanced": "2"},
		},
		{
			&InitialDP{RedirectionInformation: &number.RedirectionInformation{Indicator: 4, OriginalReason: 2, Counter: 5, Reason: 6}},
			shown{"isup.redirecting_ind": "4", "isup.original_redirection_reason": "2", "isup.redirection_counter": "5", "isup.redirection_reason": "6"},
		},
		{
			&InitialDP{CalledPartyBCDNumber: &number.CalledPartyBCD{Digits: "*100#", Type: 2, Plan: 9}},
			shown{"gsm_a.dtap.cld_party_bcd_num": "*100#", "gsm_a.dtap.type_of_number": "0x02", "gsm_a.dtap.numbering_plan_id": "0x09"},
		},
		{
			&InitialDP{MSCAddress: &number.Address{Digits: "44770090099", Type: 1, Plan: 1}, IMSI: "001010123456789"},
			shown{"e164.msisdn": "44770090099", "gsm_map.nature_of_number": "0x01", "gsm_map.number_plan": "0x01", "e212.imsi": "001010123456789"},
		},
		{
			&InitialDP{LocationInformation: &LocationInformation{LAI: &number.LAI{MCC: "310", MNC: "265", LAC: 0x1234}}},
			shown{"e212.lai.mcc": "310", "e212.lai.mnc": "265", "gsm_map.laiFixedLength": "1350621234"},
		},
		{
			&ReleaseCall{Cause: number.Cause{Value: number.CauseSubscriberAbsent, Location: number.LocationTransit}},
			shown{"camel.cause_indicator": "20", "q931.cause_location": "3", "q931.coding_standard": "0x00"},
		},
	}
	c := capture{t: t}
	frames := make([]int, len(cases))
	for i, tc := range cases {
		op := tc.op.Opcode()
		frames[i] = c.addMessage(message{operations[op].parameter, CAP3, tcap.Invoke, int32(op)}, tc.op)
	}
	dissections := testkit.Tshark(t, c.frames)
	for i, tc := range cases {
		for field, want := range tc.want {
			if got := dissections[frames[i]][field]; !slices.Equal(got, []string{want}) {
				t.Errorf("case %d: tshark read %s as %q, want %q", i, field, got, want)
			}
		}
	}
}

func TestTsharkReadsEveryAbortReason(t *testing.T) {
	c := capture{t: t}
	sent := map[int]string{}
	for reason := range abortReasons {
		external, err := AppendAbortReason(nil, CAP4, reason)
		if err != nil {
			t.Fatal(err)
		}
		id := tcap.IDFromUint32(uint32(reason))
		c.send(CAP4, false, tcap.Message{Type: tcap.Begin, OTID: id, Dialogue: tcap.Request(CAP4.Context(Generic))})
		frame := c.send(CAP4, true, tcap.Message{Type: tcap.Abort, DTID: id, Dialogue: tcap.UserAbort(external)})
		sent[frame] = strconv.Itoa(int(reason))
	}
	dissections := testkit.Tshark(t, c.frames)
	for frame, want := range sent {
		d := dissections[frame]
		if got := d["camel.CAP_U_ABORT_REASON"]; !slices.Equal(got, []string{want}) || len(d.Faults()) > 0 {
			t.Errorf("tshark read reason %s as %q, and complains of %q", want, got, d.Faults())
		}
	}
}
