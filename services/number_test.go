package services

import (
	"regexp"
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

func TestParseNumber(t *testing.T) {
	for _, text := range []string{"447700900123", "+44 7700 900123", " +44\u00a07700\t900123\n"} {
		var n Number
		if err := n.UnmarshalText([]byte(text)); err != nil || n != "447700900123" {
			t.Errorf("%q is read as %q, %v", text, n, err)
		}
	}
	for want, texts := range map[string][]string{
		"is not a telephone number": {"", "+", "++44", "44+", "4.47701E+11", "44-7700", "*100#"},
		"has more than 15 digits":   {"1234567890123456"},
		"starts with 0":             {"07700900123", "00447700900123"},
	} {
		for _, text := range texts {
			_, err := ParseNumber(text)
			wantError(t, text, err, want)
		}
	}
}

func FuzzParseNumber(f *testing.F) {
	f.Add("+44 7700 900123")
	f.Add("0770")
	international := regexp.MustCompile(`^[1-9][0-9]{0,14}$`)
	f.Fuzz(func(t *testing.T, text string) {
		n, err := ParseNumber(text)
		if err == nil && (!international.MatchString(string(n)) || uk.Normalise(n.Party()) != n) {
			t.Errorf("%q is read as %q", text, n)
		}
	})
}

var (
	uk = Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}
	us = Numbering{CountryCode: "1", NationalPrefix: "1", InternationalPrefix: "011"}
	// Italy has no national prefix, and its fixed numbers start with 0.
	italy = Numbering{CountryCode: "39", InternationalPrefix: "00"}
	// Russia's national prefix is also how its freephone and St Petersburg numbers start.
	russia = Numbering{CountryCode: "7", NationalPrefix: "8", InternationalPrefix: "810"}
)

func TestNormalise(t *testing.T) {
	for _, test := range []struct {
		plan   Numbering
		digits number.Digits
		nature number.Nature
		want   Number
	}{
		{uk, "447700900123", number.NatureInternational, "447700900123"},
		{uk, "7700900123", number.NatureNational, "447700900123"},
		{uk, "07700900123", number.NatureNational, "447700900123"},
		{uk, "07700900123", number.NatureUnknown, "447700900123"},
		{uk, "0033199001234", number.NatureUnknown, "33199001234"},
		{uk, "150", number.NatureUnknown, "150"},
		{uk, "*100#", number.NatureUnknown, "*100#"},
		{uk, "", number.NatureNational, ""},
		{us, "15035550100", number.NatureUnknown, "15035550100"},
		{us, "011442079460001", number.NatureUnknown, "442079460001"},
		{us, "15035550100", number.NatureNational, "15035550100"},
		{italy, "0612345678", number.NatureNational, "390612345678"},
		{italy, "187", number.NatureUnknown, "187"},
		{russia, "88121234567", number.NatureUnknown, "78121234567"},
		{russia, "8121234567", number.NatureNational, "78121234567"},
	} {
		if got := test.plan.Normalise(dialogue.Party{Digits: test.digits, Nature: test.nature}); got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestNumberingCheck(t *testing.T) {
	for plan, want := range map[Numbering]string{
		uk: "", italy: "",
		{InternationalPrefix: "00"}:                                         "country_code",
		{CountryCode: "+44", InternationalPrefix: "00"}:                     "country_code",
		{CountryCode: "4412", InternationalPrefix: "00"}:                    "country_code",
		{CountryCode: "044", InternationalPrefix: "00"}:                     "country_code",
		{CountryCode: "44", NationalPrefix: "O", InternationalPrefix: "00"}: "national_prefix",
		{CountryCode: "44"}:                                                 "international_prefix",
	} {
		if key, err := plan.Check(); key != want || (err == nil) != (want == "") {
			t.Errorf("%+v: got %q, %v; want %q", plan, key, err, want)
		}
	}
}

func TestTheSubscriberOfACall(t *testing.T) {
	setup := dialogue.Setup{Calling: dialogue.Party{Digits: "01"}, Called: dialogue.Party{Digits: "02"}, Redirecting: dialogue.Party{Digits: "03"}}
	for direction, want := range map[dialogue.Direction]Number{dialogue.Originating: "441", dialogue.Terminating: "442", dialogue.Forwarded: "443"} {
		setup.Direction = direction
		if got := uk.Call(setup).Subscriber(); got != want {
			t.Errorf("%v: got %q, want %q", direction, got, want)
		}
	}
}
