package camel

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// componentsOf unwraps a vector. A segment has none until the last of its message.
func componentsOf(t *testing.T, v testkit.Vector, corpus []testkit.Vector) []tcap.Component {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("%s: %v", v.ID, err)
		}
	}
	data := v.Bytes
	switch v.Layer {
	case "m3ua":
		m, err := m3ua.Decode(data)
		must(err)
		data = m.ProtocolData.Data
		fallthrough
	case "sccp":
		m, err := sccp.Decode(data)
		must(err)
		data = m.Data
	case "tcap":
	default:
		kind := map[string]tcap.Kind{"invoke": tcap.Invoke, "result": tcap.ReturnResultLast}[v.Component]
		return []tcap.Component{{Kind: kind, Code: tcap.LocalCode(int32(v.Opcode)), Parameter: data}}
	}
	if len(v.Segments) > 0 {
		if v.ID != v.Segments[len(v.Segments)-1] {
			return nil
		}
		data = nil
		for _, id := range v.Segments {
			m, err := sccp.Decode(corpus[slices.IndexFunc(corpus, func(v testkit.Vector) bool { return v.ID == id })].Bytes)
			must(err)
			data = append(data, m.Data...)
		}
	}
	m, err := tcap.Decode(data)
	must(err)
	return m.Components
}

func classOf(err error) string {
	for _, class := range []error{ErrUnsupported, ErrMistyped, ErrMissing, ErrOutOfRange, ErrNotInVariant} {
		if errors.Is(err, class) {
			return class.Error()
		}
	}
	return "unclassified"
}

func TestCorpus(t *testing.T) {
	corpus := testkit.Corpus(t)
	outcomes := map[string]int{}
	for _, v := range corpus {
		if v.Variant == "" {
			continue
		}
		var variant Variant
		if err := variant.UnmarshalText([]byte(v.Variant)); err != nil {
			t.Fatal(err)
		}
		var roots []schema.Item
		// tshark's values are those of the whole vector, so they can be compared only if both of us read all of it.
		whole := !v.Malformed && !v.Incomplete
		for _, c := range componentsOf(t, v, corpus) {
			items, outcome := checkComponent(t, v, variant, c)
			roots, whole = append(roots, items...), whole && strings.HasPrefix(outcome, "decoded")
			outcomes[strings.TrimSpace(v.Dialect+" "+outcome)]++
		}
		if whole && len(roots) > 0 {
			outcomes["compared with tshark"]++
			for _, name := range compareWithTshark(t, v, roots) {
				outcomes["only tshark reads "+name+" in "+v.Variant]++
			}
		}
	}
	want := map[string]int{
		"decoded":            106,
		"unsupported":        23, // GPRS, SMS, call party handling and SendChargingInformation
		"value out of range": 1,  // a made-up Cancel of invoke 11000

		// Ericsson's CS1+ is read as far as it keeps to ETSI's types.
		"ericsson-cs1plus decoded":            45,
		"ericsson-cs1plus unsupported":        23,
		"ericsson-cs1plus mistyped parameter": 20,
		"ericsson-cs1plus value out of range": 13,

		"compared with tshark": 118,
		// See hasSpareBitsSet. The capture is there at three layers.
		"only tshark reads calledpartybcdnumber in cap2": 3,
		"only tshark reads callingpartynumber in cap2":   3,
	}
	if diff := cmp.Diff(want, outcomes); diff != "" {
		t.Errorf("outcomes (-want +got):\n%s", diff)
	}
}

// checkComponent decodes a component, and sees that it is encoded back to the same meaning.
func checkComponent(t *testing.T, v testkit.Vector, variant Variant, c tcap.Component) ([]schema.Item, string) {
	t.Helper()
	code, ok := c.Code.Local()
	if !ok {
		return nil, c.Kind.String() + " without a code"
	}
	m := message{variant: variant, kind: c.Kind, code: code}
	m.parameter = map[tcap.Kind]*parameter{
		tcap.Invoke: operations[Opcode(code)].parameter, tcap.ReturnResultLast: results[Opcode(code)], tcap.ReturnError: errorCodes[ErrorCode(code)],
	}[c.Kind]
	value, err := m.decode(c.Parameter)
	if err != nil {
		t.Logf("%s: %v", v.ID, err)
		if errors.Is(err, ErrUnsupported) && !slices.ContainsFunc(append(v.Operations, v.Operation), func(name string) bool {
			return strings.Contains(err.Error(), " "+name+" ")
		}) && len(v.Segments) == 0 {
			t.Errorf("%s: %q does not name the operation", v.ID, err)
		}
		if len(c.Parameter) > 0 && len(DescribeBER(c.Parameter)) != 1 {
			t.Errorf("%s: the parameter is shown as %v", v.ID, DescribeBER(c.Parameter))
		}
		return nil, classOf(err)
	}
	encoded, err := m.encode(value)
	if err != nil {
		t.Logf("%s: %v", v.ID, err)
		return m.items(value), "decoded, but not sendable: " + classOf(err)
	}
	again, err := m.decode(encoded)
	if diff := cmp.Diff(value, again); err != nil || diff != "" {
		t.Errorf("%s: encoded as %x, which reads back differently: %v\n%s", v.ID, encoded, err, diff)
	}
	return m.items(value), "decoded"
}

// notFields are tshark's keys for ROS, for whole arguments, and for the insides of octet strings.
var notFields = strings.Fields(`local present type cancelarg receivedinformationarg releasecallarg specializedresourcereportarg
	camel-achbillingchargingcharacteristics camel-callresult camel-fcibillingchargingcharacteristics
	cause-indicator digit-value nature-of-number number-plan`)

// hasSpareBitsSet reports the two numbers of one capture that do not come back octet for octet: the calling number's
// filler is not zero, and the BCD number's extension bit is clear, for which tshark drops two of its digits.
func hasSpareBitsSet(v testkit.Vector, item schema.Item) bool {
	return strings.HasPrefix(v.ID, "camel-f1") && (item.Node.Name == "callingPartyNumber" || item.Node.Name == "calledPartyBCDNumber")
}

// compareWithTshark checks that tshark found all that we did, and returns the fields that only it found.
func compareWithTshark(t *testing.T, v testkit.Vector, roots []schema.Item) (theirs []string) {
	t.Helper()
	found := findingsOf(v.Tshark)
	for _, root := range roots {
		for _, item := range found.takeAll(root) {
			// The corpus leaves out elements that have no value, and has an IMSI only as digits. We fill in defaults.
			isDefault := item.Node.HasDefault && item.Value.CanUint() && schema.Int(item.Value) == item.Node.Default
			if forms(item) != nil && !isDefault && item.Node.Name != "iMSI" && !hasSpareBitsSet(v, item) {
				t.Errorf("%s: tshark did not find %s %q", v.ID, item.Node.Name, forms(item))
			}
		}
	}
	visitItems(roots, func(item schema.Item) {
		for field, want := range partsOf(item) {
			if hasSpareBitsSet(v, item) && item.Node.Name == "calledPartyBCDNumber" {
				want = want.(number.Digits)[2:]
			}
			if !slices.Contains(slices.Concat(v.Tshark[field], v.Tshark["camel."+field], v.Tshark["inap."+field]), fmt.Sprint(want)) {
				t.Errorf("%s: %s has %v, but tshark read %s as %q", v.ID, item.Node.Name, want, field, v.Tshark[field])
			}
		}
	})
	for name, values := range found {
		if len(values) > 0 && !slices.Contains(notFields, name) {
			theirs = append(theirs, name)
		}
	}
	return theirs
}

// partsOf gives what tshark should have made of the inside of a number.
func partsOf(item schema.Item) map[string]any {
	signals := func(digits number.Digits, endOfPulsing bool) string {
		return strings.NewReplacer("*", "B", "#", "C").Replace(string(digits)) + map[bool]string{true: "F"}[endOfPulsing]
	}
	if item.Node.Kind != schema.KindBinary || item.Node.Name == "cause" { // it leaves InitialDP's cause as octets
		return nil
	}
	switch n := item.Value.Interface().(type) {
	case number.CalledParty:
		return map[string]any{"isup.called": signals(n.Digits, n.EndOfPulsing), "isup.called_party_nature_of_address_indicator": uint8(n.Nature)}
	case number.CallingParty:
		return map[string]any{"isup.calling": signals(n.Digits, n.EndOfPulsing), "isup.screening_indicator": uint8(n.Screening)}
	case number.CalledPartyBCD:
		return map[string]any{"gsm_a.dtap.cld_party_bcd_num": n.Digits}
	case number.Cause:
		return map[string]any{"q931.cause_location": uint8(n.Location), "cause_indicator": uint8(n.Value)}
	case number.TBCD:
		return map[string]any{"e212.imsi": n}
	}
	return nil
}
