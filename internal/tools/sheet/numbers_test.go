package sheet

import (
	"strings"
	"testing"

	"scpnode/services"
)

func TestNationalNumbersAreConvertedOrRefused(t *testing.T) {
	country := func(code, prefix string) services.Numbering {
		return services.Numbering{CountryCode: code, NationalPrefix: prefix, InternationalPrefix: "00"}
	}
	uk, spain, italian, india := country("44", "0"), country("34", ""), country("39", ""), country("91", "0")
	russia, germany, usa := country("7", "8"), country("49", "0"), country("1", "1")
	const inDoubt = "may be a national number"
	for _, c := range []struct {
		numbering  services.Numbering
		lengths    []int
		form       NumberForm
		text, want string
	}{
		{uk, nil, "", "447700900500", "447700900500"},
		{uk, nil, "", "07700 900500", "447700900500"},
		{uk, nil, "", "0033612345678", "33612345678"},
		{uk, nil, "", "+45 2012 3456", "4520123456"},
		{uk, nil, "", "33612345678", "33612345678"},
		{uk, nil, "", "7700900500", "give --numbers national to read it as +447700900500, or --numbers international to read it as +7700900500"},
		{uk, nil, "", "4520123456", "4520123456"},
		{uk, nil, "", "3545512345", inDoubt},
		{uk, nil, "", "4412345", "4412345"},
		{uk, []int{10}, "", "298211234", "298211234"},
		{spain, nil, "", "687123456", inDoubt},
		{india, nil, "", "6591234567", inDoubt},
		{uk, nil, "", "0", "starts with 0"},
		{uk, nil, "", "0447700900500", "starts with 0"},
		{services.Numbering{CountryCode: "61", NationalPrefix: "0", InternationalPrefix: "0011"}, nil, "", "004520123456", "starts with 0"},
		{services.Numbering{CountryCode: "43", NationalPrefix: "0", InternationalPrefix: "011"}, nil, "", "004520123456", "starts with 0"},
		{spain, nil, "", "034612345678", "starts with 0"},
		{spain, nil, "", "0612345678", "starts with 0"},
		{uk, nil, National, "7700900500", "447700900500"},
		{uk, nil, National, "447700900500", "447700900500"},
		{uk, nil, National, "+4520123456", "4520123456"},
		{uk, nil, National, "33612345678", "does not have the length of a national number"},
		{uk, nil, International, "4520123456", "4520123456"},
		{uk, []int{10}, "", "7700900500", "447700900500"},
		{uk, []int{10}, "", "447700900500", "447700900500"},
		{uk, []int{10}, "", "770090050", inDoubt},
		{spain, nil, "", "612345678", inDoubt},
		{spain, []int{9}, "", "612345678", "34612345678"},
		{italian, nil, "", "0212345678", "390212345678"},
		{italian, nil, "", "393123456789", "393123456789"},
		{italian, nil, "", "3931234567", inDoubt},
		{italian, nil, National, "3931234567", "393931234567"},
		{india, nil, "", "9123456789", inDoubt},
		{india, nil, "", "12345", inDoubt},
		{india, []int{10}, "", "9123456789", "919123456789"},
		{india, []int{10}, "", "919123456789", "919123456789"},
		{russia, nil, "", "89161234567", "read it as +79161234567"},
		{russia, nil, National, "89161234567", "79161234567"},
		{russia, nil, National, "8121234567", "78121234567"},
		{russia, []int{10}, "", "89161234567", "79161234567"},
		{germany, nil, "", "17112345678", inDoubt},
		{germany, []int{9, 11}, "", "49301234567", inDoubt},
		{usa, nil, "", "12025550123", "12025550123"},
		{usa, nil, National, "2025550123", "12025550123"},
	} {
		if c.lengths != nil {
			c.numbering.NationalLengths = &c.lengths
		}
		p := newPlan(c.numbering, c.form)
		number, err := p.parse(c.text)
		if doubt := p.unsettled(); doubt != nil {
			number, err = "", doubt
		}
		if string(number) != c.want && (err == nil || isDigits(c.want) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%+v: got %q, %v", c, number, err)
		}
	}
}
