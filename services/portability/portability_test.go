package portability

import (
	"testing"

	"scpnode/dialogue"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/stack/number"
)

var britain = services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}

func answerer(t *testing.T, yaml string, n *node) func(services.Number) (dialogue.Connect, string) {
	settings, err := yamlfile.Parse[Settings]("settings", []byte(yaml))
	check(t, err)
	return func(called services.Number) (dialogue.Connect, string) {
		i, note := settings.Build(britain).(services.Stateless).Answer(services.Call{Called: called}, n)
		return i.(dialogue.Connect), note
	}
}

// Each answer is put to the service again, as an SSP might, while a range covers the prefixed number.
func TestEachFormatPrefixesOnce(t *testing.T) {
	const called = "447700900123"
	for yaml, want := range map[string]dialogue.Connect{
		"{}":                    {To: dialogue.Party{Digits: "591447700900123", Nature: number.NatureInternational}},
		"nature_of_address: 8":  {To: dialogue.Party{Digits: "591447700900123", Nature: number.NatureRoutingWithDirectory}},
		"format: national":      {To: dialogue.Party{Digits: "5917700900123", Nature: number.NatureNational}},
		"format: country_first": {To: dialogue.Party{Digits: "445917700900123", Nature: number.NatureInternational}},
		"format: routing_only":  {To: dialogue.Party{Digits: "591", Nature: number.NatureInternational}, Dialled: services.Number(called).Party()},
	} {
		want.Form = &ownForm
		n := newNode()
		answer, again := answerer(t, yaml, n), britain.Normalise(want.To)
		_, err := n.load(Commit{}, Change{Number: called, Routing: "591"}, Change{Number: again[:len(again)-1] + "0", Last: again, Routing: "591"})
		check(t, err)
		if got, note := answer(called); got != want || note != "ported to 591" {
			t.Errorf("%s: got %+v, %q", yaml, got, note)
		}
		if got, note := answer(again); got != (dialogue.Connect{}) || note != "already prefixed" {
			t.Errorf("%s: the second time got %+v, %q", yaml, got, note)
		}
		if got, note := answer("447700900124"); got != (dialogue.Connect{}) || note != "not ported" {
			t.Errorf("%s: another number got %+v, %q", yaml, got, note)
		}
	}
}

func TestAnotherNetworksPrefixIsLeftAlone(t *testing.T) {
	n := newNode()
	_, err := n.load(Commit{}, Change{Number: "445900000000000", Last: "445999999999999", Routing: "7"})
	check(t, err)
	answer := answerer(t, `{format: national, routing_prefixes: ["592"]}`, n)
	for called, want := range map[services.Number]string{"445927700900123": "already prefixed", "445937700900123": "ported to 7"} {
		if _, note := answer(called); note != want {
			t.Errorf("%s: %s", called, note)
		}
	}
}

func TestWrongSettingsAreNamed(t *testing.T) {
	for want, s := range map[string]Settings{
		"format":             {Format: "prefix"},
		"nature_of_address":  {Format: National, NatureOfAddress: 128},
		"routing_prefixes.1": {Format: National, RoutingPrefixes: []string{"d1", ""}},
	} {
		if key, err := s.Check(); key != want || err == nil {
			t.Errorf("got %q, %v; want %s", key, err, want)
		}
	}
}
