package services

import (
	"regexp"
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

func withLengths(plan Numbering, lengths ...int) Numbering {
	plan.NationalLengths = &lengths
	return plan
}

var (
	spain = withLengths(Numbering{CountryCode: "34", InternationalPrefix: "00"}, 9)
	india = withLengths(Numbering{CountryCode: "91", NationalPrefix: "0", InternationalPrefix: "00"}, 10)
)

func TestNationalLengthsTellHomeForeignAndLocalNumbersApart(t *testing.T) {
	const unknown, national, subscriber = number.NatureUnknown, number.NatureNational, number.NatureSubscriber
	const local Number = "local"
	uk, us, russia := withLengths(uk, 10), withLengths(us, 10), withLengths(russia, 10)
	italy := withLengths(italy, 6, 7, 8, 9, 10, 11)
	for _, test := range []struct {
		plan   Numbering
		digits number.Digits
		nature number.Nature
		want   Number
	}{
		{spain, "612345678", unknown, "34612345678"},
		{spain, "612345678", national, "34612345678"},
		{spain, "612345678", subscriber, "34612345678"},
		{spain, "34612345678", unknown, "34612345678"},
		{spain, "34612345678", national, "34612345678"},
		{spain, "0061212345678", unknown, "61212345678"},
		{spain, "003761234", unknown, "3761234"},
		{spain, "376812345", number.NatureInternational, "376812345"},
		{spain, "116117", unknown, local},
		{spain, "116117", national, local},
		{spain, "061", national, local},
		{spain, "6123456789", unknown, local},
		{spain, "*21*6123#", unknown, local},
		{spain, "*21*612345678#", national, local},
		{spain, "", national, ""},
		{italy, "0612345678", unknown, "390612345678"},
		{italy, "0612345678", national, "390612345678"},
		{italy, "390612345678", unknown, "390612345678"},
		{italy, "3931234567", unknown, "393931234567"},
		{italy, "0033199001", unknown, "33199001"},
		{italy, "803123", national, "39803123"},
		{italy, "187", national, local},
		{india, "9123456789", unknown, "919123456789"},
		{india, "09123456789", unknown, "919123456789"},
		{india, "919123456789", unknown, "919123456789"},
		{india, "18001234567", unknown, local},
		{india, "18001234567", national, "9118001234567"},
		{uk, "7700900123", unknown, "447700900123"},
		{uk, "07700900123", national, "447700900123"},
		{uk, "0800123456", unknown, "44800123456"},
		{uk, "08001111", unknown, "448001111"},
		{uk, "79460001", subscriber, local},
		{uk, "33199001234", unknown, local},
		{us, "15035550100", unknown, "15035550100"},
		{us, "5035550100", unknown, "15035550100"},
		{us, "123", unknown, local},
		{russia, "8121234567", unknown, "78121234567"},
		{russia, "88121234567", unknown, "78121234567"},
		{russia, "88121234567", national, "78121234567"},
	} {
		want, wantLocal := test.want, test.want == local
		if wantLocal {
			want = Number(test.digits)
		}
		got, isLocal := test.plan.Read(dialogue.Party{Digits: test.digits, Nature: test.nature})
		if got != want || isLocal != wantLocal {
			t.Errorf("+%s, %v %s: got %q, local %t; want %s", test.plan.CountryCode, test.nature, test.digits, got, isLocal, test.want)
		}
	}
}

func TestACallSaysWhichOfItsNumbersAreLocal(t *testing.T) {
	home, short := dialogue.Party{Digits: "612345678"}, dialogue.Party{Digits: "123"}
	for want, setup := range map[Parties]dialogue.Setup{
		0:                {Calling: home, Called: home},
		CallingParty:     {Calling: short, Called: home, Redirecting: home},
		CalledParty:      {Calling: home, Called: short, Redirecting: home},
		RedirectingParty: {Calling: home, Called: home, Redirecting: short},
	} {
		if got := spain.Call(setup).Local; got != want {
			t.Errorf("%+v: got %b, want %b", setup, got, want)
		}
		if got := uk.Call(setup).Local; got != 0 {
			t.Errorf("%+v: got %b with no lengths", setup, got)
		}
	}
}

func TestPeopleMayTypeANationalNumber(t *testing.T) {
	for _, test := range []struct {
		plan Numbering
		text string
		want Number
	}{
		{spain, "612 345 678", "34612345678"},
		{spain, "+376812345", "376812345"},
		{spain, "447700900123", "447700900123"},
		{india, "09123456789", "919123456789"},
		{india, "9123456789", "919123456789"},
		{withLengths(italy, 9, 10, 11), "39061234567", "39061234567"},
		{uk, "7700900123", "7700900123"},
		{uk, "07700900123", ""},
		{spain, "061", ""},
	} {
		if got, err := test.plan.ParseNumber(test.text); got != test.want || (err != nil) != (test.want == "") {
			t.Errorf("+%s, %q: got %q, %v; want %q", test.plan.CountryCode, test.text, got, err, test.want)
		}
	}
}

func TestWrongNationalLengthsAreRefused(t *testing.T) {
	for want, lengths := range map[string][]int{
		"list at least one": {}, "4 to 13 digits, and not 3": {9, 3}, "4 to 13 digits, and not 14": {14}, "9 is listed twice": {9, 9},
	} {
		plan := withLengths(uk, lengths...)
		_, err := plan.Check()
		wantError(t, want, err, want)
	}
}

func FuzzNumbering(f *testing.F) {
	f.Add("9123456789", uint8(2))
	f.Add("+00*", uint8(3))
	international := regexp.MustCompile(`^[1-9][0-9]{0,14}$`)
	f.Fuzz(func(t *testing.T, text string, nature uint8) {
		for _, plan := range []Numbering{spain, india, withLengths(russia, 10)} {
			if n, local := plan.Read(dialogue.Party{Digits: number.Digits(text), Nature: number.Nature(nature)}); local && string(n) != text {
				t.Errorf("the local number %q became %q", text, n)
			}
			if n, err := plan.ParseNumber(text); err == nil && !international.MatchString(string(n)) {
				t.Errorf("%q is read as %q", text, n)
			}
		}
	})
}
