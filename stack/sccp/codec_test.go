package sccp_test

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"scpnode/stack/internal/wiretest"
	"scpnode/stack/sccp"
)

func TestAddresses(t *testing.T) {
	for _, c := range addresses {
		t.Run(c.name, func(t *testing.T) {
			wire := wiretest.Hex(c.wire)
			if got := encode(t, c.address); !bytes.Equal(got, wire) {
				t.Errorf("encoded as %x, want %x", got, wire)
			}
			if got, err := sccp.ParseAddress(wire); got != c.address || err != nil {
				t.Errorf("parsed as %v, %v", got, err)
			}
			if got := c.address.String(); got != c.text {
				t.Errorf("shown as %q, want %q", got, c.text)
			}
		})
	}
}

func TestSpareBitsAndFillersAreIgnored(t *testing.T) {
	for wire, want := range map[string]sccp.Address{"43 34d2 c9": far, "12 92 00 11 84 4477000940f5": msc} {
		if got, err := sccp.ParseAddress(wiretest.Hex(wire)); got != want || err != nil {
			t.Errorf("%s parsed as %v, %v", wire, got, err)
		}
	}
}

func TestANSIAddressesAreNotMisread(t *testing.T) {
	for _, address := range []string{
		"c1 92                      # a subsystem",
		"c2 010203                  # a point code",
		"c3 92 010203               # both",
		"89 92 0a 2143658709        # a subsystem, and a title of indicator 2",
		"85 92 0a 12 2143658709     # a subsystem, and a title of indicator 1",
		"8b 92 010203 0a 2143658709 # all three",
	} {
		b := wiretest.Hex(address)
		message := append([]byte{0x09, 0x00, 0x07, 0x02, 0x03, 1, 0x00, 1, 0xaa, byte(len(b))}, b...)
		if m, err := sccp.Decode(message); !errors.Is(err, sccp.ErrANSI) {
			t.Errorf("%s: got %v, %v", address, m.Called, err)
		}
	}
}

func TestDamagedAddresses(t *testing.T) {
	for wire, text := range map[string]string{
		"":                                    "address indicator is missing",
		"43 34":                               "point code is cut short",
		"43 3412":                             "subsystem number is missing",
		"43 341200 c9":                        "1 octets are left",
		"12 92 00 12":                         "global title of indicator 4 is cut short",
		"16 92 00":                            "indicator 5 is not defined",
		"0a 92 00" + strings.Repeat("11", 33): "66 digits is over the limit of 64",
	} {
		_, err := sccp.ParseAddress(wiretest.Hex(wire))
		wantError(t, err, text)
	}
}

func TestMessages(t *testing.T) {
	for _, c := range messages {
		t.Run(c.name, func(t *testing.T) {
			wire := wiretest.Hex(c.wire)
			if got, err := c.message.Append([]byte("m3ua")); err != nil || !bytes.Equal(got, append([]byte("m3ua"), wire...)) {
				t.Errorf("encoded as %x, %v; want %x", got, err, wire)
			}
			if diff := cmp.Diff(c.message, decode(t, wire)); diff != "" {
				t.Error(diff)
			}
			for size := range len(wire) {
				if _, err := sccp.Decode(wire[:size:size]); err == nil {
					t.Errorf("accepted the first %d octets", size)
				}
			}
		})
	}
}

func TestFollowsPointersAndSkipsUnknownParameters(t *testing.T) {
	got := decode(t, wiretest.Hex(`
		11 00 0f  16 0f 0a 01
		f5 02 1004      # an unknown parameter, whose contents look like segmentation
		12 01 fb  00    # importance 3, with its spare bits set
		03 616263       # data
		04 433412c9     # calling
		ff              # a gap
		02 42c8         # called`))
	want := sccp.Message{Type: sccp.XUDT, HopCounter: 15, Called: near, Calling: far, Data: abc, HasImportance: true, Importance: 3}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDamagedMessages(t *testing.T) {
	const xudt = "11 00 0f 04 05 06 07  0100 0100 01aa "
	for wire, text := range map[string]string{
		"01 000001 02 0200 02 42c8":   "0x01 is not a connectionless message type",
		"09 02 030405 0100 0100 01aa": "protocol class 2 is not connectionless",
		"09 00 000405 0100 0100 01aa": "called party address: the pointer leads to offset 2",
		"09 00 030105 0100 0100 01aa": "calling party address: the pointer leads to offset 4",
		"09 00 030407 0100 0100 01aa": "data: the pointer leads to offset 11",
		"09 00 030405 0100 0100 02aa": "data: the parameter at offset 9 runs past the end",
		"09 00 030405 0100 0100 00":   "data: it has 0 octets",
		"09 00 030404 0100 00 01aa":   "calling party address: the address indicator is missing",
		xudt + "10 03 c00000 00":      "parameter 0x10 has the wrong length, 3",
		xudt + "12 00 00":             "parameter 0x12 has the wrong length, 0",
		xudt + "f5 09 00":             "the message ends in or just after parameter 0xf5",
		"13 00 0f 0700 0700 0700 0000 0100 0100 710f" + strings.Repeat("00", 3953): "3953 octets, not 1 to 3952",
	} {
		_, err := sccp.Decode(wiretest.Hex(wire))
		wantError(t, err, text)
	}
}

func TestAppendIsStrict(t *testing.T) {
	type message = sccp.Message
	for text, spoil := range map[string]func(*message){
		"not a connectionless":        func(m *message) { m.Type = 0 },
		"has no class":                func(m *message) { m.Type, m.ReturnOnError = sccp.XUDTS, true },
		"only a service message":      func(m *message) { m.ReturnCause = sccp.Unqualified },
		"class is not 0 or 1":         func(m *message) { m.Class = 2 },
		"has no hop counter":          func(m *message) { m.Type = sccp.UDT },
		"hop counter 0":               func(m *message) { m.HopCounter = 0 },
		"hop counter 16":              func(m *message) { m.HopCounter = 16 },
		"not marked as present":       func(m *message) { m.Importance = 1 },
		"importance 8":                func(m *message) { m.HasImportance, m.Importance = true, 8 },
		"16 remaining segments":       func(m *message) { m.Segmented, m.Segment.Remaining = true, 16 },
		"over 24 bits":                func(m *message) { m.Segmented, m.Segment.Reference = true, 1<<24 },
		"0 octets":                    func(m *message) { m.Data = nil },
		"256 octets, not 1 to 255":    func(m *message) { m.Data = counting(256) },
		"3953 octets":                 func(m *message) { m.Type, m.Data = sccp.LUDT, counting(3953) },
		"cannot reach":                func(m *message) { m.HasImportance, m.Data = true, counting(240) },
		"calling party address: poin": func(m *message) { m.Calling.PC = 1 << 14 },
		"without HasPC":               func(m *message) { m.Called.PC = 1 },
		"without HasSSN":              func(m *message) { m.Called.HasSSN = false },
		"indicator 5 is not defined":  func(m *message) { m.Called.Title.Indicator = 5 },
		"indicator 3 does not have":   func(m *message) { m.Called.Title.Indicator = sccp.TitlePlan },
		"numbering plan 16":           func(m *message) { m.Called.Title.Plan = 16 },
		"nature of address 128":       func(m *message) { m.Called.Title.Nature = 128 },
		"opaque encoding scheme":      func(m *message) { m.Called.Title.Scheme = sccp.OpaqueScheme(2) },
		"code 0, or 3 to 15":          func(m *message) { m.Called.Title.Scheme = sccp.OpaqueScheme(255) },
		"65 digits":                   func(m *message) { m.Called.Title.Digits = strings.Repeat("1", 65) },
		"a digit other than":          func(m *message) { m.Called.Title.Digits = "+44" },
		"odd number of digits":        func(m *message) { m.Called.Title = sccp.GlobalTitle{Indicator: sccp.TitleType, Digits: "1"} },
		"ANSI": func(m *message) {
			m.Calling.National, m.Calling.Title = true, sccp.GlobalTitle{Indicator: sccp.TitleType, Digits: "1234"}
		},
	} {
		m := message{Type: sccp.XUDT, HopCounter: 1, Called: scp, Calling: far, Data: abc}
		spoil(&m)
		b, err := m.Append([]byte("kept"))
		wantError(t, err, text)
		if string(b) != "kept" {
			t.Errorf("%s: dst became %q", text, b)
		}
	}
}

func TestManagement(t *testing.T) {
	for _, c := range managements {
		wire := wiretest.Hex(c.wire)
		if got := encode(t, c.message); !bytes.Equal(got, wire) {
			t.Errorf("%v encoded as %x", c.message.Type, got)
		}
		if got, err := sccp.DecodeManagement(wire); got != c.message || err != nil {
			t.Errorf("%v decoded as %+v, %v", c.message.Type, got, err)
		}
		for size := range len(wire) {
			if _, err := sccp.DecodeManagement(wire[:size]); err == nil {
				t.Errorf("%v: accepted the first %d octets", c.message.Type, size)
			}
		}
	}
	for wire, text := range map[string]string{"07 92 0100 00": "0x07 is not", "03 92 010203 00": "ANSI", "06 01 0200 00 09": "level 9"} {
		_, err := sccp.DecodeManagement(wiretest.Hex(wire))
		wantError(t, err, text)
	}
	for m, text := range map[sccp.Management]string{
		{}:                                "no such management message",
		{Type: sccp.SSA, PC: 1 << 14}:     "point code 16384",
		{Type: sccp.SSA, Multiplicity: 4}: "multiplicity indicator 4",
		{Type: sccp.SSA, Congestion: 1}:   "only an SSC",
		{Type: sccp.SSC}:                  "congestion level 0",
	} {
		_, err := m.Append(nil)
		wantError(t, err, text)
	}
}

func TestReturn(t *testing.T) {
	first := sccp.Segment{First: true, Remaining: 1, Reference: 7}
	for _, c := range []struct{ sent, want sccp.Message }{
		{sccp.Message{Type: sccp.UDT, Class: sccp.Class1}, sccp.Message{Type: sccp.UDTS}},
		{sccp.Message{Type: sccp.LUDT, HopCounter: 1}, sccp.Message{Type: sccp.LUDTS, HopCounter: 15}},
		{sccp.Message{Type: sccp.XUDT, Segmented: true, Segment: first}, sccp.Message{Type: sccp.XUDTS, HopCounter: 15, Segmented: true, Segment: first}},
	} {
		c.sent.Called, c.sent.Calling, c.sent.Data, c.sent.ReturnOnError = scp, msc, abc, true
		c.want.Called, c.want.Calling, c.want.Data, c.want.ReturnCause = msc, scp, abc, sccp.SubsystemFailure
		got, ok := c.sent.Return(sccp.SubsystemFailure)
		if diff := cmp.Diff(c.want, decode(t, encode(t, got))); !ok || diff != "" {
			t.Errorf("%v: %v %s", c.sent.Type, ok, diff)
		}
	}
	for name, m := range map[string]sccp.Message{
		"not asked for":     {Type: sccp.UDT, Calling: msc},
		"a service message": {Type: sccp.UDTS, Calling: msc, ReturnOnError: true},
		"no sender":         {Type: sccp.UDT, ReturnOnError: true},
		"a later segment":   {Type: sccp.XUDT, Calling: msc, ReturnOnError: true, Segmented: true},
	} {
		if _, ok := m.Return(sccp.Unqualified); ok {
			t.Errorf("%s: returned", name)
		}
	}
}

func TestReturnOfAReassembledMessageHoldsItsStart(t *testing.T) {
	for size := 200; size < 600; size++ {
		m := sccp.Message{Type: sccp.XUDT, ReturnOnError: true, Called: scp, Calling: msc, Data: counting(size), HasImportance: size%2 == 0}
		back, _ := m.Return(sccp.UnequippedUser)
		if got := decode(t, encode(t, back)).Data; len(got) < 200 || !bytes.HasPrefix(m.Data, got) {
			t.Fatalf("%d octets came back as %x", size, got)
		}
	}
}

func TestNames(t *testing.T) {
	got := fmt.Sprint(sccp.LUDTS, sccp.Type(1), sccp.SST, sccp.SegmentationFailure, sccp.ReturnCause(15), sccp.Evicted)
	if want := "LUDTS Type(1) SST segmentation failure ReturnCause(15) evicted"; got != want {
		t.Errorf("got %q", got)
	}
}

var anyAddress = rapid.Custom(func(t *rapid.T) sccp.Address {
	a := sccp.Address{RouteOnSSN: rapid.Bool().Draw(t, "route")}
	a.HasPC = rapid.Bool().Draw(t, "has PC")
	if a.HasPC {
		a.PC = sccp.PointCode(rapid.Uint32Max(uint32(sccp.MaxPointCode)).Draw(t, "PC"))
	}
	a.HasSSN = rapid.Bool().Draw(t, "has SSN")
	if a.HasSSN {
		a.SSN = sccp.SSN(rapid.Byte().Draw(t, "SSN"))
	}
	g := &a.Title
	g.Indicator = sccp.Indicator(rapid.ByteMax(4).Draw(t, "indicator"))
	if likeANSI := a.HasPC && (g.Indicator == sccp.TitleNature || g.Indicator == sccp.TitleType); !likeANSI {
		a.National = rapid.Bool().Draw(t, "national")
	}
	if g.Indicator >= sccp.TitleType {
		g.TranslationType = rapid.Byte().Draw(t, "type")
	}
	if g.Indicator >= sccp.TitlePlan {
		g.Plan = sccp.Plan(rapid.ByteMax(15).Draw(t, "plan"))
		g.Scheme = rapid.SampledFrom([]sccp.Scheme{sccp.BCD, sccp.OpaqueScheme(0), sccp.OpaqueScheme(15)}).Draw(t, "scheme")
	}
	if g.Indicator == sccp.TitleNature || g.Indicator == sccp.TitleFull {
		g.Nature = sccp.Nature(rapid.ByteMax(127).Draw(t, "nature"))
	}
	if g.Indicator != sccp.NoTitle {
		g.Digits = rapid.StringOfN(rapid.RuneFrom([]rune("0123456789abcdef")), 0, sccp.MaxDigits, -1).Draw(t, "digits")
	}
	if g.Indicator == sccp.TitleType || g.Scheme != sccp.BCD {
		g.Digits = g.Digits[:len(g.Digits)&^1]
	}
	return a
})

var anyMessage = rapid.Custom(func(t *rapid.T) sccp.Message {
	m := sccp.Message{
		Type:    rapid.SampledFrom([]sccp.Type{sccp.UDT, sccp.UDTS, sccp.XUDT, sccp.XUDTS, sccp.LUDT, sccp.LUDTS}).Draw(t, "type"),
		Called:  anyAddress.Draw(t, "called"),
		Calling: anyAddress.Draw(t, "calling"),
	}
	if m.Type.IsService() {
		m.ReturnCause = sccp.ReturnCause(rapid.Byte().Draw(t, "cause"))
	} else {
		m.Class, m.ReturnOnError = sccp.Class(rapid.ByteMax(1).Draw(t, "class")), rapid.Bool().Draw(t, "return")
	}
	limit := map[sccp.Type]int{sccp.UDT: 255, sccp.UDTS: 255, sccp.XUDT: 170, sccp.XUDTS: 170, sccp.LUDT: sccp.MaxData, sccp.LUDTS: sccp.MaxData}
	m.Data = counting(rapid.IntRange(1, limit[m.Type]).Draw(t, "size"))
	if m.Type == sccp.UDT || m.Type == sccp.UDTS {
		return m
	}
	m.HopCounter = rapid.ByteRange(1, sccp.MaxHops).Draw(t, "hops")
	m.HasImportance = rapid.Bool().Draw(t, "has importance")
	if m.HasImportance {
		m.Importance = rapid.ByteMax(7).Draw(t, "importance")
	}
	m.Segmented = rapid.Bool().Draw(t, "segmented")
	if m.Segmented {
		m.Segment = sccp.Segment{
			First:     rapid.Bool().Draw(t, "first"),
			Class:     sccp.Class(rapid.ByteMax(1).Draw(t, "segment class")),
			Remaining: rapid.ByteMax(15).Draw(t, "remaining"),
			Reference: rapid.Uint32Max(sccp.MaxReference).Draw(t, "reference"),
		}
	}
	return m
})

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := anyMessage.Draw(t, "message")
		wire, err := m.Append(nil)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := sccp.Decode(wire); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%x: %v %s", wire, err, cmp.Diff(m, got))
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, c := range messages {
		f.Add(wiretest.Hex(c.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, err := sccp.Decode(wire)
		if err != nil {
			return
		}
		if back, ok := m.Return(sccp.Unqualified); ok {
			decode(t, encode(t, back))
		}
		// Append may refuse a hop counter, or an optional part that was in reach only because it came first.
		if again, err := m.Append(nil); err == nil && !reflect.DeepEqual(decode(t, again), m) {
			t.Fatalf("encoded again as %x", again)
		}
	})
}

func FuzzParseAddress(f *testing.F) {
	for _, c := range addresses {
		f.Add(wiretest.Hex(c.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		if a, err := sccp.ParseAddress(wire); err == nil {
			if again, err := sccp.ParseAddress(encode(t, a)); again != a || err != nil {
				t.Fatalf("%v became %v, %v", a, again, err)
			}
		}
	})
}

func FuzzDecodeManagement(f *testing.F) {
	for _, c := range managements {
		f.Add(wiretest.Hex(c.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		if m, err := sccp.DecodeManagement(wire); err == nil {
			if again, err := sccp.DecodeManagement(encode(t, m)); again != m || err != nil {
				t.Fatalf("%+v became %+v, %v", m, again, err)
			}
		}
	})
}

var typical = sccp.Message{Type: sccp.UDT, Class: sccp.Class1, ReturnOnError: true, Called: scp, Calling: msc, Data: counting(160)}

func BenchmarkDecode(b *testing.B) {
	wire := encode(b, typical)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := sccp.Decode(wire); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkAppend(b *testing.B) {
	buffer := make([]byte, 0, 512)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := typical.Append(buffer); err != nil {
			b.Fatal(err)
		}
	}
}
