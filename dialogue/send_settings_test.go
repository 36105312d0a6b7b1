package dialogue_test

import (
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/internal/yamlfile"
	"scpnode/stack/camel"
)

func TestTheProfilesFormYieldsToTheServices(t *testing.T) {
	for want, i := range map[string]dialogue.Instruction{
		"End connect(2079460001/national inn-not-allowed)":                                     dialogue.Connect{To: office},
		"End connect(442079460001)":                                                            dialogue.Connect{To: office, Form: &dialogue.NumberForm{}},
		"Continue resetTimer(60s) establishTemporaryConnection(16329600000000000004/national)": greeting,
	} {
		c := newCall(t, camel.CAP3, answering(i))
		c.policy.Resource = dialogue.Resource{Address: "441632960000", CorrelationInAddress: true}
		c.profile.Form = dialogue.NumberForm{Nature: dialogue.AsNational, INNNotAllowed: true}
		c.profile.SetHome("44", "0")
		c.expect(c.begin(), want)
	}
}

type settings struct {
	Profile dialogue.Profile `yaml:",inline"`
	Policy  dialogue.Policy  `yaml:",inline"`
}

func (s *settings) SetDefaults() { s.Policy = dialogue.DefaultPolicy() }

func TestWrongFormsAndSCFIDsAreExplained(t *testing.T) {
	for text, want := range map[string]string{
		"connect: {nature: local}":                                "is not international, national or unknown",
		"connect: {numbering_plan: 8}":                            "from 0 to 7",
		"resource: {scf_id: 0a01}":                                "needs an address",
		"resource: {address: 44, scf_id: 0a}":                     "2 to 10 octets in hexadecimal",
		"resource: {address: 44, scf_id: 0a012}":                  "2 to 10 octets in hexadecimal",
		"resource: {address: 44, scf_id: 0102030405060708090a0b}": "2 to 10 octets in hexadecimal",
	} {
		if _, err := yamlfile.Parse[settings]("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
