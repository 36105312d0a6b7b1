package decode

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	ericsson tcap.OID = "\x2a\x86\x3a\x00\x89\x61\x33\x01\x01\x01\x00\x01"
	gprs     tcap.OID = "\x04\x00\x00\x01\x15\x03\x32"
	mapOID   tcap.OID = "\x04\x00\x00\x01\x00\x14\x03"
)

var cap2 = camel.CAP2.Context(camel.Generic)

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	data, err := Hex(strings.NewReader(text))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func encode(tb testing.TB, m interface{ Append([]byte) ([]byte, error) }) []byte {
	tb.Helper()
	data, err := m.Append(nil)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func begin(id uint32, context tcap.OID, components ...tcap.Component) tcap.Message {
	m := tcap.Message{Type: tcap.Begin, OTID: tcap.IDFromUint32(id), Components: components}
	if context != "" {
		m.Dialogue = tcap.Request(context)
	}
	return m
}

func TestJSON(t *testing.T) {
	m := One(TCAP, encode(t, begin(7, cap2,
		tcap.NewInvoke(1, 0, unhex(t, "30 11  80 01 2a  82 04 83 10 21 03  9f3a 00  c1 01 07  c1 00")),
		tcap.NewInvoke(2, 23, unhex(t, "30 0a  a0 08  30 06 80 01 07 81 01 01")),
		tcap.NewInvoke(3, 46, unhex(t, "30 06 80 01 01 80 01 02")),
		tcap.NewError(4, 12, unhex(t, "0a 01 02")),
		tcap.NewResult(5, 48, unhex(t, "80 02 00 21")),
	)), 0)
	want := `{"tcap": {"type": "Begin", "otid": "00000007",
		"dialoguePortion": {"type": "AARQ", "application-context-name": "0.4.0.0.1.0.50.1"}, "variant": "cap2", "variantFrom": "context",
		"components": [
			{"invoke": {"invokeID": 1, "opcode": 0, "operation": "initialDP", "argument": {
				"serviceKey": 42, "calledPartyNumber": {"digits": "123", "nature": "national", "plan": "isdn"}, "gsm-ForwardingPending": {}},
				"unknownFields": [{"initialDP": {"[PRIVATE 1]": "07"}}, {"initialDP": {"[PRIVATE 1]": {}}}]}},
			{"invoke": {"invokeID": 2, "opcode": 23, "operation": "requestReportBCSMEvent", "argument": {
				"bcsmEvents": [{"eventTypeBCSM": "oAnswer", "monitorMode": "notifyAndContinue"}]}}},
			{"invoke": {"invokeID": 3, "opcode": 46, "operation": "sendChargingInformation",
				"unsupported": "operation sendChargingInformation in cap2", "argument": [{"[UNIVERSAL 16]": [{"[0]": "01"}, {"[0]": "02"}]}]}},
			{"returnError": {"invokeID": 4, "errorCode": 12, "errorName": "taskRefused", "parameter": {"reason": "congestion"}}},
			{"returnResultLast": {"invokeID": 5, "opcode": 48, "operation": "promptAndCollectUserInformation",
				"result": {"digitsResponse": {"digits": "12", "scheme": "bcd", "type": 0}}}}]}}`
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(want)); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(m); err != nil || string(got) != compact.String() {
		t.Errorf("got  %s, %v\nwant %s", got, err, &compact)
	}
}

func TestChoiceOfVariant(t *testing.T) {
	release := tcap.NewInvoke(1, 22, unhex(t, "04 02 80 90"))
	for name, c := range map[string]struct {
		context   tcap.OID
		given     camel.Variant
		component tcap.Component
		want      string
	}{
		"the context comes first":     {cap2, camel.CAP4, release, "cap2 context"},
		"then what is given":          {"", camel.CAP1, release, "cap1 given"},
		"phase 4 among equals":        {"", 0, release, "cap4 guess"},
		"a type of phase 2 alone":     {"", 0, tcap.NewInvoke(1, 35, unhex(t, "30 0c 80 0a a0 08 80 01 0a a1 03 01 01 ff")), "cap2 guess"},
		"a field of INAP alone":       {"", 0, tcap.NewInvoke(1, 0, unhex(t, "30 07 80 01 01 9a 02 20 01")), "inap-cs1 guess"},
		"nothing fits":                {"", 0, tcap.NewInvoke(1, 22, unhex(t, "30 00")), "no context is known, and no variant of CAP or INAP fits"},
		"nothing to go by":            {"", 0, tcap.NewResult(1, 55, nil), ""},
		"MAP is never read as CAP":    {mapOID, camel.CAP2, release, "MAP"},
		"GPRS":                        {gprs, 0, tcap.NewInvoke(1, 78, unhex(t, "30 00")), "CAP 3 GPRS"},
		"a dialect":                   {ericsson, 0, release, "Ericsson CS1+"},
		"a dialect, read as standard": {ericsson, camel.INAPCS1, release, "inap-cs1 given"},
		"a stranger":                  {"\x88\x37\x01", 0, release, "the application context 2.999.1"},
	} {
		m := One(TCAP, encode(t, begin(1, c.context, c.component)), c.given)
		if got := strings.Join(values(m, "variant variantFrom unsupported"), " "); got != c.want || m.Err != nil {
			t.Errorf("%s: got %q and %v, want %q", name, got, m.Err, c.want)
		}
	}
}

func TestDamageIsNamedAfterWhatCouldBeRead(t *testing.T) {
	for _, c := range []struct {
		layer            Layer
		hex, shown, want string
	}{
		{M3UA, "01 00 01 01 00 00 00 40 02", "undecodable: 010001", "the header says 64 bytes, the message has 9"},
		{M3UA, "01000101 0000001c 0210 0013 00000064 000000c8 03000000 090003 00", "opc: 100", "sccp: "},
		{SCCP, "09 00 03 05 07  02 42 92  02 42 92  05 62 09 48 01 07", "ssn: 146", "tcap: "},
		{SCCP, "09 00 03 05 07  02 42 01  02 42 01  01 03", "ssn: 1", "sccp: "},
		{TCAP, "62 20 48 01 07 6c", "otid: 07", "past the end"},
		{TCAP, "64 0f 49 01 07 6c 0a  a1 06 02 01 01 02 01 1f  a9 00", "operation: continue", "tcap: "},
		{TCAP, "64 12 49 01 07 6c 0d  a1 0b 02 01 01 02 01 14 30 03 81 01 05", "[1]: 05", "cap2: connect"},
		{TCAP, "64 12 49 01 07 6c 0d  a1 0b 02 01 01 02 01 2e 30 03 81 05 05", "810505", "a parameter is not BER"},
		{"map", "00", "", `unknown layer "map"`},
	} {
		m := One(c.layer, unhex(t, c.hex), camel.CAP2)
		if m.Err == nil || !strings.Contains(m.Err.Error(), c.want) || !strings.Contains(m.String(), c.shown) {
			t.Errorf("%s: want %q after %q, got %v after\n%v", c.hex, c.want, c.shown, m.Err, m)
		}
	}
}

func TestTextFromTheWireCannotDriveATerminal(t *testing.T) {
	if shown := One(M3UA, unhex(t, "01000301 00000010 0004 0008 1b5b324a"), 0).String(); !strings.Contains(shown, `infoString: "\x1b[2J"`) {
		t.Errorf("got %q", shown)
	}
}

func TestHex(t *testing.T) {
	for _, text := range []string{
		"0a1BfF", " 0A 1b\tff\r\n", "0a:1b:ff", "0a-1b-ff", "0x0a1bff", "0XA, 0x1b, 0xFF,", "0a1\nbff", "\ufeff0a\u00a01b\u200bff",
		"\xff\xfe0\x00a\x001\x00b\x00f\x00f\x00",
	} {
		if got, err := Hex(strings.NewReader(text)); err != nil || !bytes.Equal(got, []byte{0x0a, 0x1b, 0xff}) {
			t.Errorf("%q: got %x, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"\n": "there are no hex digits", "0a1": "there are 3 hex digits, and each byte needs two", "0a\n1g": `line 2: 'g' is not a hex digit`,
		"0x": `line 1: 'x' is not a hex digit`, strings.Repeat("0", maxPastedText+2): "the hex is over the limit of 1048576 characters",
	} {
		if _, err := Hex(strings.NewReader(text)); err == nil || err.Error() != want {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzHex(f *testing.F) {
	f.Add("0x0a, 1B:ff\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		data, err := Hex(strings.NewReader(text))
		if err == nil && !bytes.Equal(unhex(t, octets("hex", data).Value), data) {
			t.Errorf("%q gives %x, which does not read back", text, data)
		}
	})
}

// checkShown sees that a message has something to say, and says it in JSON with no key twice.
func checkShown(t *testing.T, m Message) {
	if _, err := json.Marshal(m); err != nil || m.String() == "" && m.Err == nil {
		t.Errorf("%v is shown with %v", m, err)
	}
	for fields := slices.Clone(m.Layers); len(fields) > 0; fields = append(fields[1:], fields[0].Fields...) {
		names := map[string]bool{}
		for _, f := range fields[0].Fields {
			if names[f.Name] && fields[0].Shape == camel.ShapePlain {
				t.Errorf("%s has %s twice", fields[0].Name, f.Name)
			}
			names[f.Name] = true
		}
	}
}

func FuzzMessage(f *testing.F) {
	for _, context := range []tcap.OID{cap2, "", ericsson} {
		m := begin(1, context, tcap.NewInvoke(1, 0, unhex(f, "30 0c 80 01 2a 82 04 83 10 21 03 c1 01 07")), tcap.NewError(4, 12, unhex(f, "0a 01 02")))
		f.Add(encode(f, m), uint8(0))
		f.Add(carry(f, 1, 2, 146, m)[0], uint8(4))
	}
	f.Fuzz(func(t *testing.T, data []byte, variant uint8) {
		for _, layer := range []Layer{M3UA, SCCP, TCAP} {
			checkShown(t, One(layer, data, camel.Variant(variant%6)))
		}
	})
}
