package number

import (
	"encoding"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

type vector struct {
	value encoding.BinaryAppender
	hex   string
}

// canonical values are written and read as exactly these octets.
var canonical = []vector{
	// Odd and nature; INN or NI, plan, presentation and screening; then the digits, low half first.
	{CalledParty{Digits: "1632960", Nature: NatureNational, Plan: PlanISDN}, "83 10 61 23 69 00"},
	{CalledParty{Digits: "123", Nature: NatureInternational, Plan: PlanISDN, INNNotAllowed: true, EndOfPulsing: true}, "04 90 21 f3"},
	{CalledParty{Digits: "12", Nature: 126, EndOfPulsing: true}, "fe 00 21 0f"},
	{CalledParty{Digits: "*1#ADFE0", Nature: NatureUnknown}, "02 00 1b ac fd 0e"},
	{CallingParty{Digits: "44", Nature: 4, Plan: 1, Incomplete: true, Presentation: PresentationRestricted, Screening: ScreeningPassed}, "04 95 44"},
	{CallingParty{Presentation: PresentationNotAvailable, Screening: ScreeningNetworkProvided}, "00 0b"},
	{Location{Digits: "207", Nature: 3, Plan: 1, INNNotAllowed: true, Screening: 3}, "83 93 02 07"},
	{Generic{Digits: "5", Qualifier: QualifierAdditionalCalling, Nature: 1, Plan: 4, Presentation: 1, Screening: 2}, "06 81 46 05"},
	{Redirecting{Digits: "98", Nature: 3, Plan: 1, Presentation: 1}, "03 14 89"},

	{RedirectionInformation{Indicator: CallDiverted, OriginalReason: RedirectedNoReply, Counter: 5, National: true, Reason: RedirectedNotReachable}, "23 6d"},

	{Cause{Value: CauseNormalClearing}, "80 90"},
	{Cause{Value: CauseNumberChanged, Location: LocationBeyondInterworking, Standard: StandardNational, Diagnostics: "\x01\xff"}, "ca 96 01 ff"},
	{Cause{Value: CauseUserBusy, Location: LocationPublicLocal, Recommendation: 3}, "02 83 91"},

	// Scheme and type, then the digits.
	{GenericDigits{Digits: "12*#", Type: 5}, "05 21 cb"},
	{GenericDigits{Digits: "123"}, "20 21 03"},
	{GenericDigits{Digits: "1#", Scheme: SchemeIA5}, "40 31 23"},
	{GenericDigits{Digits: "01ff", Scheme: SchemeBinary, Type: 31}, "7f 01 ff"},
	{Keys("*#"), "0b 0c"},

	// In BCD, * and # are one code lower than in ISUP.
	{TBCD("00101"), "00 01 f1"},
	{Address{Digits: "4477", Type: TypeInternational, Plan: PlanISDN}, "91 44 77"},
	{CalledPartyBCD{Digits: "*1#abc9", Type: TypeNational, Plan: PlanPrivate}, "a9 1a cb ed f9"},
	{CalledPartyBCD{Plan: PlanISDN}, "81"},

	{LAI{MCC: "234", MNC: "15", LAC: 0x0102}, "32 f4 51 01 02"},
	{LAI{MCC: "310", MNC: "026", LAC: 0xfffe}, "13 60 20 ff fe"},
	{CellGlobalID{MCC: "001", MNC: "01", LAC: 1, CI: 0xabcd}, "00 f1 10 00 01 ab cd"},

	{BCD("0945"), "90 54"},
	{DateAndTime("240229235907"), "42 20 92 32 95 70"},
	{TimeAndTimezone{"20240229235907", 23}, "02 42 20 92 32 95 70 32"},
	{TimeAndTimezone{"19991231000000", -14}, "91 99 21 13 00 00 00 49"},
}

// sloppy octets are read as these values, which are written otherwise or not at all.
var sloppy = []vector{
	{CalledParty{Digits: "1", Nature: 3, Plan: 1}, "83 1f f1"},                 // spare bits, and a filler of F
	{CalledParty{Digits: "12", Nature: 3, EndOfPulsing: true}, "03 00 21 ff"},  // ST, then a filler, marked even
	{CallingParty{Presentation: PresentationNotAvailable}, "80 08"},            // odd, with no digits
	{RedirectionInformation{Indicator: CallDiverted, OriginalReason: 1}, "13"}, // the Blue Book's one octet
	{Cause{Value: CauseNormalClearing}, "00 10"},                               // no extension bits
	{TBCD("12"), "21 ff ff"}, // padded to a fixed size
	{CalledPartyBCD{Digits: "12", Type: TypeInternational, Plan: PlanISDN}, "11 21"}, // no extension bit
	{TimeAndTimezone{Local: "FFFFFFFFFFFFFF"}, "ff ff ff ff ff ff ff 00"},            // a clock that was never set
}

func (v vector) octets(tb testing.TB) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(v.hex, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// read decodes octets as the type of like.
func read(like encoding.BinaryAppender, octets []byte) (encoding.BinaryAppender, error) {
	target := reflect.New(reflect.TypeOf(like))
	err := target.Interface().(encoding.BinaryUnmarshaler).UnmarshalBinary(octets)
	return target.Elem().Interface().(encoding.BinaryAppender), err
}

func TestWriting(t *testing.T) {
	aliases := vector{CalledParty{Digits: "BC"}, "00 00 cb"}
	for _, v := range append([]vector{aliases}, canonical...) {
		if got, err := v.value.AppendBinary([]byte{0xee}); err != nil || string(got) != "\xee"+string(v.octets(t)) {
			t.Errorf("%#v is written as % x, %v; want ee %s", v.value, got, err, v.hex)
		}
	}
}

func TestReading(t *testing.T) {
	for _, v := range append(sloppy, canonical...) {
		if got, err := read(v.value, v.octets(t)); err != nil || got != v.value {
			t.Errorf("%s is read as %#v, %v; want %#v", v.hex, got, err, v.value)
		}
	}
}

func TestReadingRefuses(t *testing.T) {
	long := strings.Repeat("11", MaxDigits/2+1)
	for cause, v := range map[string]vector{
		"called party number: 1 octets":     {CalledParty{}, "83"},
		"generic number: 2 octets":          {Generic{}, "06 03"},
		"81 digits":                         {CalledParty{}, "83 10" + long[2:] + "0f"},
		"82 digits":                         {TBCD(""), long},
		"redirection information: 3 octets": {RedirectionInformation{}, "00 00 00"},
		"cause: 1 octets":                   {Cause{}, "80"},
		"41 octets of diagnostics":          {Cause{}, "80 90" + long},
		"generic digits: 0 octets":          {GenericDigits{}, ""},
		"not an IA5 character":              {GenericDigits{}, "40 80"},
		"82 keys":                           {Keys(""), long + long},
		"a filler comes before":             {TBCD(""), "f1 32"},
		"address string: 0 octets":          {Address{}, ""},
		"area identity: 4 octets":           {LAI{}, "00 f1 10 00"},
		"global identity: 5 octets":         {CellGlobalID{}, "00 f1 10 00 01"},
		"timezone: 7 octets":                {TimeAndTimezone{}, "02 42 20 92 32 95 70"},
	} {
		if _, err := read(v.value, v.octets(t)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestWritingRefuses(t *testing.T) {
	for cause, value := range map[string]encoding.BinaryAppender{
		"digit '+'":             CalledParty{Digits: "+44"},
		"digit 'a'":             CallingParty{Digits: "a"},
		"set EndOfPulsing":      CalledParty{Digits: "12F"},
		"81 digits":             Redirecting{Digits: Digits(strings.Repeat("1", MaxDigits+1))},
		"nature of address 128": Location{Nature: 128},
		"numbering plan 9":      Generic{Plan: PlanPrivate},
		"presentation 4":        CallingParty{Presentation: 4},
		"redirection counter 8": RedirectionInformation{Counter: 8},
		"cause value 128":       Cause{Value: 128},
		"diagnostics: 31":       Cause{Diagnostics: Diagnostics(strings.Repeat("x", 31))},
		"type of digits 32":     GenericDigits{Type: 32},
		"binary digits":         GenericDigits{Digits: "123", Scheme: SchemeBinary},
		"not an IA5 character":  GenericDigits{Digits: "é", Scheme: SchemeIA5},
		"digit 'x'":             Keys("x"),
		"digit 'F'":             TBCD("1F"),
		"digit 'D'":             CalledPartyBCD{Digits: "D"},
		"type of number 8":      Address{Type: 8},
		"an MCC has 3 digits":   LAI{MCC: "1", MNC: "01"},
		"digit 'o'":             CellGlobalID{MCC: "001", MNC: "o1"},
		"must be even":          BCD("123"),
		"digit 'A'":             BCD("1A"),
		"80 quarter hours":      TimeAndTimezone{"20240229235907", -80},
		"need YYYYMMDDhhmmss":   TimeAndTimezone{Local: "240229235907"},
	} {
		if _, err := value.AppendBinary(nil); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestTimes(t *testing.T) {
	instant := time.Date(2024, 2, 29, 23, 59, 7, 0, time.UTC)
	for offset, want := range map[time.Duration]TimeAndTimezone{
		5*time.Hour + 45*time.Minute:  {"20240301054407", 23},
		-3*time.Hour - 30*time.Minute: {"20240229202907", -14},
		20 * time.Minute:              {"20240229235907", 0}, // not in quarters of an hour
	} {
		got := NewTimeAndTimezone(instant.In(time.FixedZone("", int(offset.Seconds()))))
		if back, err := got.Time(); got != want || err != nil || !back.Equal(instant) {
			t.Errorf("at %v: %v, which is %v, %v", offset, got, back, err)
		}
	}
	short := NewDateAndTime(instant).WithoutCentury()
	if back, err := short.Time(time.UTC); short != "240229235907" || short.WithoutCentury() != short || err != nil || !back.Equal(instant) {
		t.Errorf("INAP's form is %s, which is %v, %v", short, back, err)
	}
	if _, err := DateAndTime("20230229000000").Time(time.UTC); !errors.Is(err, ErrMalformed) {
		t.Errorf("a day that never was: %v", err)
	}
}

func TestNames(t *testing.T) {
	got := fmt.Sprint(NatureInternational, TypeAbbreviated, PlanPrivate, PresentationNotAvailable, ScreeningNetworkProvided,
		QualifierAdditionalCalling, CallDiverted, RedirectedNotReachable, LocationBeyondInterworking, StandardNational, SchemeIA5,
		CauseUserBusy, CauseValue(99), Nature(0), Nature(126))
	want := "international abbreviated private addressNotAvailable networkProvided additionalCallingPartyNumber callDiverted " +
		"mobileSubscriberNotReachable beyondInterworkingPoint national ia5 17 (userBusy) 99 0 126"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func typeName(value encoding.BinaryAppender) string { return reflect.TypeOf(value).Name() }

// FuzzEveryType reads the input as each type. What is read must be written back to the same meaning.
func FuzzEveryType(f *testing.F) {
	var types []encoding.BinaryAppender
	for _, v := range append(sloppy, canonical...) {
		f.Add(v.octets(f))
		types = append(types, v.value)
	}
	slices.SortFunc(types, func(a, b encoding.BinaryAppender) int { return strings.Compare(typeName(a), typeName(b)) })
	types = slices.CompactFunc(types, func(a, b encoding.BinaryAppender) bool { return typeName(a) == typeName(b) })
	f.Fuzz(func(t *testing.T, octets []byte) {
		for _, like := range types {
			value, err := read(like, octets)
			if err != nil {
				if !errors.Is(err, ErrMalformed) {
					t.Fatalf("%T: %v", like, err)
				}
				continue
			}
			written, err := value.AppendBinary(nil)
			switch value.(type) {
			case BCD, DateAndTime, TimeAndTimezone:
				if errors.Is(err, ErrInvalid) {
					continue // digits that are not decimal are read, but not written
				}
			}
			if again, againErr := read(like, written); err != nil || againErr != nil || again != value {
				t.Fatalf("%#v is written as %x, %v, and read as %#v, %v", value, written, err, again, againErr)
			}
		}
	})
}

func BenchmarkCallingParty(b *testing.B) {
	n := CallingParty{Digits: "447700900123", Nature: NatureInternational, Plan: PlanISDN}
	octets, err := n.AppendBinary(nil)
	b.Run("read", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			err = n.UnmarshalBinary(octets)
		}
	})
	b.Run("write", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			octets, err = n.AppendBinary(octets[:0])
		}
	})
	if err != nil {
		b.Fatal(err)
	}
}
