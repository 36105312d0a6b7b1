package translation_test

import (
	"fmt"
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/servicetest"
	"scpnode/services/translation"
	"scpnode/stack/number"
)

var numbering = services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00", NationalLengths: &[]int{10}}

func parse(source string) (*translation.Settings, error) {
	return yamlfile.Parse[translation.Settings]("test.yaml", []byte(source))
}

const source = `
table: moved
prefix_table: areas
rules:
  - {from: 150, to: "+44 20 7946 0150"}
  - {from: 151, to: 150}
  - {from: "118*", to: 442079460118}
  - {from: "8*", length: 4, to: "442079460*"}
  - {from: "4416*", to: "4417*"}
  - {from: "441632*", to: "44163200000*"}
  - {from: "3*", to: "39*"}
`

func answer(settings *translation.Settings, direction dialogue.Direction, called number.Digits) string {
	shard := servicetest.Shard{Tables: servicetest.Tables{
		"moved": {{"number", "to"}, {"442079460001", "447700900123"}, {"150", "1"}, {"442079460002", ""}},
		"areas": {{"prefix", "to"}, {"4420", "4421*"}, {"44207", "442079460000"}},
	}}
	call := servicetest.Call(numbering, dialogue.Setup{Direction: direction, Called: dialogue.Party{Digits: called}})
	instruction, _ := settings.Build(numbering).(services.Stateless).Answer(call, shard.World())
	connect, passes := instruction.(dialogue.Connect)
	switch {
	case !passes:
		return string(instruction.(dialogue.Release).Ending)
	case connect.To.Nature == number.NatureInternational:
		return "+" + string(connect.To.Digits)
	default:
		return string(connect.To.Digits)
	}
}

func TestANumberIsTranslatedByItsNarrowestMatch(t *testing.T) {
	settings, err := parse(source)
	if err != nil {
		t.Fatal(err)
	}
	for called, want := range map[number.Digits]string{
		"150": "+442079460150", "151": "150", "1500": "", "118500": "+442079460118",
		"8123": "+442079460123", "81234": "", "0081312345678": "", "333": "",
		"01612345678": "+441712345678", "01632960001": "unknown_number",
		"02079460001": "+447700900123", "02079460002": "failed", "02079460003": "+442079460000", "02089460003": "+442189460003", "4420": "",
	} {
		if got := answer(settings, dialogue.Originating, called); got != want {
			t.Errorf("%s became %q, want %q", called, got, want)
		}
	}
	if got := answer(settings, dialogue.Terminating, "02079460001"); got != "" {
		t.Errorf("a terminating call went to %s", got)
	}

	settings, _ = parse(source + "refuse_unmatched: true\ndirections: terminating")
	for called, want := range map[number.Digits]string{"02079460001": "+447700900123", "1500": "unknown_number"} {
		if got := answer(settings, dialogue.Terminating, called); got != want {
			t.Errorf("%s became %q, want %q", called, got, want)
		}
	}
}

func TestRulesAndRowsAreChecked(t *testing.T) {
	for rules, want := range map[string]string{
		"":                                   "give rules",
		"{from: 1}":                          "a rule needs a number",
		"{to: 1}":                            "a rule needs a number",
		"{from: 1, to: '2*'}":                "only if from is one",
		"{from: 1, to: 2, length: 3}":        "only for a prefix",
		"{from: '12*', to: 2, length: 2}":    "more than the prefix's 2 digits",
		"{from: 1, to: '020'}":               "starts with 0",
		"{from: 1, to: 2}, {from: 1, to: 3}": "an earlier rule translates 1",
	} {
		if _, err := parse("rules: [" + rules + "]"); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", rules, err, want)
		}
	}
	settings, _ := parse(source)
	use := settings.TableUses()[1]
	err := use.FitRow(services.TableRow{Columns: []string{"prefix", "to"}, Values: []string{"1", "020"}})
	if use.Setting != "prefix_table" || use.FitColumns([]string{"prefix"}) == nil || !strings.HasPrefix(fmt.Sprint(err), `to: "020" starts with 0`) {
		t.Errorf("%+v says %v", use, err)
	}
	var warned []string
	settings.Warn(numbering, func(key, message string) {
		if message != "" {
			warned = append(warned, key)
		}
	})
	if fmt.Sprint(warned) != "[rules.6.from]" {
		t.Errorf("the warnings are at %v", warned)
	}
}

func FuzzTranslation(f *testing.F) {
	f.Add(source, "8123")
	f.Fuzz(func(t *testing.T, source, called string) {
		settings, err := parse(source)
		if err != nil {
			return
		}
		settings.Warn(numbering, func(_, _ string) {})
		if got := answer(settings, dialogue.Originating, number.Digits(called)); len(got) > len("+123456789012345") {
			t.Errorf("%s became %s", called, got)
		}
	})
}
