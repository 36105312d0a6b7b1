package sccp_test

import (
	"bytes"
	"strings"
	"testing"

	"scpnode/stack/internal/wiretest"
	"scpnode/stack/sccp"
)

func TestMain(m *testing.M) { wiretest.Main(m) }

var (
	scp = sccp.TitleAddress(sccp.International("447700900123"), sccp.SSNCAP)
	msc = sccp.TitleAddress(sccp.International("44770090045"), sccp.SSNCAP)

	// Short addresses, on subsystems for which tshark has no dissector.
	near = sccp.Address{RouteOnSSN: true, HasSSN: true, SSN: 200}
	far  = sccp.SSNAddress(0x1234, 201)

	abc = []byte("abc")
)

var addresses = []struct {
	name    string
	address sccp.Address
	wire    string
	text    string
}{
	{"no address", sccp.Address{}, "00", "route=gt"},
	{"subsystem alone", near, "42 c8", "route=ssn ssn=200"},
	{"point code alone", sccp.Address{RouteOnSSN: true, HasPC: true, PC: sccp.MaxPointCode}, "41 ff3f", "route=ssn pc=16383"},
	{"point code and subsystem", far, "43 3412 c9", "route=ssn pc=4660 ssn=201"},
	{
		"national bit", sccp.Address{National: true, RouteOnSSN: true, HasPC: true, PC: 2, HasSSN: true, SSN: 200},
		"c3 0200 c8", "route=ssn pc=2 ssn=200 national",
	},
	{
		"indicator 1, odd", sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitleNature, Nature: sccp.NatureNational, Digits: "12345"}, 200),
		"06 c8 83 214305", "route=gt ssn=200 gt=12345 nai=3",
	},
	{
		"indicator 1, even, no subsystem", sccp.Address{Title: sccp.GlobalTitle{Indicator: sccp.TitleNature, Nature: sccp.NatureSubscriber, Digits: "1234"}},
		"04 01 2143", "route=gt gt=1234 nai=1",
	},
	{
		"indicator 2", sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitleType, TranslationType: 9, Digits: "123450"}, 200),
		"0a c8 09 214305", "route=gt ssn=200 gt=123450 tt=9",
	},
	{
		"indicator 2, national", sccp.Address{National: true, HasSSN: true, SSN: 200, Title: sccp.GlobalTitle{Indicator: sccp.TitleType, Digits: "12345678"}},
		"8a c8 00 21436587", "route=gt ssn=200 gt=12345678 tt=0 national",
	},
	{
		"indicator 3, odd", sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitlePlan, TranslationType: 1, Plan: sccp.PlanE164, Digits: "447"}, 200),
		"0e c8 01 11 4407", "route=gt ssn=200 gt=447 tt=1 np=1",
	},
	{"indicator 4, even", scp, "12 92 00 12 04 447700091032", "route=gt ssn=146 gt=447700900123 tt=0 np=1 nai=4"},
	{"indicator 4, odd", msc, "12 92 00 11 04 447700094005", "route=gt ssn=146 gt=44770090045 tt=0 np=1 nai=4"},
	{
		"everything, routed on the subsystem", sccp.Address{RouteOnSSN: true, National: true, HasPC: true, PC: 258, HasSSN: true, SSN: 200, Title: sccp.International("4477")},
		"d3 0201 c8 00 12 04 4477", "route=ssn pc=258 ssn=200 gt=4477 tt=0 np=1 nai=4 national",
	},
	{
		"codes 11 and 12, and ST", sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitleFull, Plan: 14, Digits: "1bcf"}, 200),
		"12 c8 00 e2 00 b1fc", "route=gt ssn=200 gt=1bcf tt=0 np=14 nai=0",
	},
	{
		"national encoding scheme", sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitleFull, Plan: 2, Scheme: sccp.OpaqueScheme(3), Digits: "1234"}, 200),
		"12 c8 00 23 00 1234", "route=gt ssn=200 gt=1234 tt=0 np=2 es=3 nai=0",
	},
	{
		"unknown encoding scheme", sccp.TitleAddress(sccp.GlobalTitle{Indicator: sccp.TitlePlan, Scheme: sccp.OpaqueScheme(0), Digits: "9876"}, 200),
		"0e c8 00 00 9876", "route=gt ssn=200 gt=9876 tt=0 np=0 es=0",
	},
}

var messages = []struct {
	name    string
	message sccp.Message
	wire    string
}{
	{
		"UDT", sccp.Message{Type: sccp.UDT, Class: sccp.Class1, ReturnOnError: true, Called: near, Calling: far, Data: abc}, `
		09 81           # class 1, return on error
		03 05 09        # pointers
		02 42c8         # called
		04 433412c9     # calling
		03 616263       # data`,
	},
	{
		"UDTS", sccp.Message{Type: sccp.UDTS, ReturnCause: sccp.UnequippedUser, Called: far, Calling: near, Data: abc}, `
		0a 04           # unequipped user
		03 07 09  04 433412c9  02 42c8  03 616263`,
	},
	{
		"XUDT with no optional part", sccp.Message{Type: sccp.XUDT, HopCounter: 15, Called: near, Calling: far, Data: abc}, `
		11 00 0f        # class 0, 15 hops
		04 06 0a 00     # the last pointer is zero
		02 42c8  04 433412c9  03 616263`,
	},
	{
		"XUDT segment", sccp.Message{
			Type: sccp.XUDT, Class: sccp.Class1, HopCounter: 7, Called: near, Calling: far, Data: abc, HasImportance: true, Importance: 5,
			Segmented: true, Segment: sccp.Segment{First: true, Class: sccp.Class1, Remaining: 2, Reference: 0x010203},
		}, `
		11 01 07  04 06 0a 0d  02 42c8  04 433412c9  03 616263
		10 04 c2 030201 # first, class 1, 2 remain; the reference, low octet first
		12 01 05        # importance
		00`,
	},
	{
		"XUDTS", sccp.Message{
			Type: sccp.XUDTS, ReturnCause: sccp.HopCounterViolation, HopCounter: 1, Called: near, Calling: far, Data: abc,
			Segmented: true, Segment: sccp.Segment{Remaining: 1, Reference: 9},
		}, `
		12 0c 01  04 06 0a 0d  02 42c8  04 433412c9  03 616263
		10 04 01 090000 # not first, class 0, 1 remains
		00`,
	},
	{
		"LUDT", sccp.Message{Type: sccp.LUDT, HopCounter: 15, Called: near, Calling: far, Data: bytes.Repeat(abc, 100), HasImportance: true}, `
		13 00 0f
		0700 0800 0b00 3701 # pointers count from their second octet
		02 42c8  04 433412c9
		2c01 ` + strings.Repeat("616263", 100) + `
		12 01 00  00`,
	},
	{
		"LUDTS", sccp.Message{Type: sccp.LUDTS, ReturnCause: sccp.MTPFailure, HopCounter: 2, Called: near, Calling: far, Data: abc}, `
		14 05 02  0700 0800 0b00 0000  02 42c8  04 433412c9  0300 616263`,
	},
}

var managements = []struct {
	message sccp.Management
	wire    string // type, subsystem, point code, multiplicity
}{
	{sccp.Management{Type: sccp.SSA, SSN: 146, PC: 0x1234}, "01 92 3412 00"},
	{sccp.Management{Type: sccp.SSP, SSN: 146, PC: 1, Multiplicity: 2}, "02 92 0100 02"},
	{sccp.Management{Type: sccp.SST, SSN: 1, PC: sccp.MaxPointCode}, "03 01 ff3f 00"},
	{sccp.Management{Type: sccp.SOR, SSN: 241, PC: 2}, "04 f1 0200 00"},
	{sccp.Management{Type: sccp.SOG, SSN: 241, PC: 2}, "05 f1 0200 00"},
	{sccp.Management{Type: sccp.SSC, SSN: 1, PC: 2, Congestion: 8}, "06 01 0200 00  08 # congestion level"},
}

func encode(tb testing.TB, v interface{ Append([]byte) ([]byte, error) }) []byte {
	tb.Helper()
	b, err := v.Append(nil)
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func decode(tb testing.TB, wire []byte) sccp.Message {
	tb.Helper()
	m, err := sccp.Decode(wire)
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}

// counting returns data in which a misplaced segment shows.
func counting(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i + i/256)
	}
	return data
}
