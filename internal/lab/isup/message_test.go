package isup

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
)

// mandatory is an IAM up to its optional part: circuit 291, an ordinary subscriber, speech, to 2079460001.
const mandatory = "2301 01  00 2001 0a 00  02 09  07 0310 0297640010"

func octets(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

func parse(tb testing.TB, text string) Message {
	tb.Helper()
	m, err := Parse(octets(text))
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func iamWith(tb testing.TB, optional string) Message { return parse(tb, mandatory+optional+"00") }

type shown = map[string]string

// A verdict is what tshark must find in a message: for each field, its values with spaces between.
type verdict struct {
	name    string
	message Message
	want    shown
}

func askTshark(t *testing.T, verdicts []verdict) {
	t.Helper()
	const serviceISUP = 5
	var frames []testkit.Frame
	for _, v := range verdicts {
		data, err := v.message.Bytes()
		if err == nil {
			data, err = m3ua.Message{Kind: m3ua.DATA, ProtocolData: m3ua.ProtocolData{OPC: 1, DPC: 2, SI: serviceISUP, Data: data}}.Append(nil)
		}
		if err != nil {
			t.Fatalf("%s: %v", v.name, err)
		}
		frames = append(frames, testkit.Frame{M3UA: data})
	}
	for i, d := range testkit.Tshark(t, frames) {
		v := verdicts[i]
		if faults := d.Faults(); len(faults) > 0 || len(v.want) == 0 {
			t.Errorf("%s: tshark is asked for %d fields, and complains of %q", v.name, len(v.want), faults)
		}
		for field, want := range v.want {
			if got := strings.Join(d[field], " "); got != want {
				t.Errorf("%s: tshark read %s as %q, want %q", v.name, field, got, want)
			}
		}
	}
}

func TestMessagesComeBackByteForByte(t *testing.T) {
	for _, text := range []string{
		mandatory + "0a 04 0313 2143  fe 00  39 02 fec0  00", "2301 01  00 2001 0a 00  02 00  03 0310 21",
		"2301 02  02 00  02 80 05", "2301 0c  02 00  02 8090",
	} {
		if got, err := parse(t, text).Bytes(); err != nil || !bytes.Equal(got, octets(text)) {
			t.Errorf("%s comes back as %x, %v", text, got, err)
		}
	}
}

func TestBadMessages(t *testing.T) {
	for text, want := range map[string]string{
		"23":                                  "a message has 3 to 268 bytes, not 1",
		mandatory + strings.Repeat("00", 251): "a message has 3 to 268 bytes, not 269",
		"01 00 2001 0a":                       "message type 32 is not IAM, SAM or REL; the type comes after two bytes of circuit code",
		"2301 01 00 20":                       "IAM: forward call indicators is cut short",
		"2301 02 09 00 02":                    "SAM: no pointer leads to subsequent number",
		"2301 02 02 00 03 80 05":              "SAM: subsequent number is cut short",
		"2301 02 02 01 02 80 05":              "SAM: the pointer to the optional part leads elsewhere",
		mandatory + "0a 04 0313":              "IAM: calling party number is cut short",
		mandatory + "0a 02 0313":              "IAM: the optional part has no end",
	} {
		if _, err := Parse(octets(text)); err == nil || err.Error() != "isup: "+want {
			t.Errorf("%.40s: got %v, want %s", text, err, want)
		}
	}
}

func TestParametersShowTheirDigits(t *testing.T) {
	var got []string
	for _, p := range iamWith(t, "c0 05 06 0413 2143  12 02 8091  c0 00  fe 01 07").Parameters[4:] {
		got = append(got, p.String())
	}
	want := []string{
		"called party number: 03100297640010 = 2079460001 (national)", "generic number: 0604132143 = 1234 (international)",
		"cause indicators: 8091 = 17 (userBusy)", "generic number: ", "parameter 254: 07",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(octets(mandatory+"0a 04 0313 2143  03 09 a1 7d029181 7c028090  c0 05 06 0413 2143  6e 01 82 00"), octets("2301 02 02 00 02 80 05"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		m, err := Parse(first)
		if err != nil {
			return
		}
		var again Message
		text, err := m.MarshalText()
		if err != nil || again.UnmarshalText(text) != nil || !cmp.Equal(m, again) {
			t.Fatalf("%x comes back as %s, %v", first, text, err)
		}
		// These may refuse, but not panic, and not touch what they are given.
		sam, _ := Parse(second)
		_, _ = Extend(m, sam)
		_, _ = InitialDP(camel.CAP4, m)
		_, _ = Outgoing(m, &camel.Connect{CUGOutgoingAccess: true, ServiceInteractionIndicatorsTwo: forward(2, 2, 2)})
		if fmt.Sprint(m) != fmt.Sprint(again) {
			t.Errorf("%v has become %v", again, m)
		}
	})
}
