package services

import (
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

func TestAnAddressInInternationalForm(t *testing.T) {
	russia := Numbering{CountryCode: "7", NationalPrefix: "8", InternationalPrefix: "810"}
	for _, c := range []struct {
		plan    Numbering
		address dialogue.Party
		want    Number
	}{
		{uk, dialogue.Party{Digits: "919800000001", Nature: number.NatureInternational}, "919800000001"},
		{uk, dialogue.Party{Digits: "7700900999", Nature: number.NatureNational}, "447700900999"},
		{uk, dialogue.Party{Digits: "07700900999", Nature: number.NatureUnknown}, "447700900999"},
		{russia, dialogue.Party{Digits: "8613800000000", Nature: number.NatureUnknown}, "8613800000000"},
		{uk, dialogue.Party{Nature: number.NatureNational}, ""},
	} {
		call := c.plan.Call(dialogue.Setup{Switch: c.address.Digits, SwitchNature: c.address.Nature, VLR: c.address.Digits, VLRNature: c.address.Nature})
		if call != (Call{MSC: c.want, VLR: c.want}) {
			t.Errorf("%+v: got %+v", c.address, call)
		}
	}
}
