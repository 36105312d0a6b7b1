package screening_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/screening"
	"scpnode/services/servicetest"
	"scpnode/stack/number"
)

var numbering = services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00", NationalLengths: &[]int{10}}

func parse(rules string) (*screening.Settings, error) {
	return yamlfile.Parse[screening.Settings]("test.yaml", []byte("rules: ["+rules+"]"))
}

const rules = `
  {action: refuse, directions: terminating, calling: {withheld: true, table: nuisance}, ending: busy},
  {action: allow, calling: {numbers: "44770090000*"}, called: {numbers: "449*"}, note: staff},
  {action: refuse, called: {numbers: ["449*", "118*", "1*", "+44 20 7946 0999"], prefix_table: abroad}, note: listed}`

func TestTheFirstRuleThatMatchesDecides(t *testing.T) {
	settings, err := parse(rules)
	if err != nil {
		t.Fatal(err)
	}
	service := settings.Build(numbering)
	shard := servicetest.New(t, screening.Kind(), time.Time{})
	shard.Tables = servicetest.Tables{
		"nuisance": {{"number"}, {"442079460666"}},
		"abroad":   {{"prefix", "action", "note"}, {"88", "", "satellite"}, {"886", "Allow", "Taiwan"}},
	}
	const anyone, restricted = "07700900123", "restricted"
	for _, test := range []struct {
		direction       dialogue.Direction
		calling, called number.Digits
		want            string
	}{
		{dialogue.Originating, anyone, "02079460001", ""},
		{dialogue.Originating, anyone, "02079460999", "barred listed"},
		{dialogue.Originating, anyone, "09098790001", "barred listed"},
		{dialogue.Originating, "07700900001", "09098790001", "staff"},
		{dialogue.Originating, "07700900001", "118118", "barred listed"},
		{dialogue.Originating, anyone, "0012025550100", "barred listed"},
		{dialogue.Originating, anyone, "150", ""},
		{dialogue.Originating, anyone, "0088216123456", "barred satellite"},
		{dialogue.Originating, anyone, "00886212345678", "Taiwan"},
		{dialogue.Originating, anyone, "8821", ""},
		{dialogue.Originating, "02079460666", anyone, ""},
		{dialogue.Terminating, "02079460666", anyone, "busy refused"},
		{dialogue.Terminating, "020794606661", anyone, ""},
		{dialogue.Terminating, "", anyone, "busy refused"},
		{dialogue.Terminating, restricted, anyone, "busy refused"},
	} {
		setup := dialogue.Setup{Direction: test.direction, Calling: dialogue.Party{Digits: test.calling}, Called: dialogue.Party{Digits: test.called}}
		if test.calling == restricted {
			setup.Calling.Digits, setup.Presentation = anyone, number.PresentationRestricted
		}
		call := servicetest.Call(numbering, setup)
		instruction, got := service.(services.Stateless).Answer(call, shard.World())
		if release, refused := instruction.(dialogue.Release); refused {
			got = string(release.Ending) + " " + got
		} else if instruction != (dialogue.Connect{}) {
			t.Errorf("%+v got %+v", test, instruction)
		}
		if got != test.want {
			t.Errorf("%+v got %q", test, got)
		}
		if atLeader := shard.React(service, call, dialogue.Started{Setup: setup}); atLeader != instruction {
			t.Errorf("%+v got %+v from the leader", test, atLeader)
		}
	}
	if parts := service.(services.Tolerant).Needs(services.Call{}); parts != dialogue.PartCalled|dialogue.PartCalling|dialogue.PartDirection {
		t.Errorf("it needs %v", parts)
	}
}

func TestRulesAreChecked(t *testing.T) {
	for rules, want := range map[string]string{
		"":                                           "list 1 to 100",
		"{called: {numbers: 1}}":                     "needs allow or refuse",
		"{action: refuse}, {action: allow}":          "must be the last",
		"{action: refuse, ending: routed}":           "is not one of",
		"{action: refuse, called: {}}":               "give numbers",
		"{action: refuse, calling: }":                "give numbers",
		"{action: refuse, called: {withheld: true}}": "only the calling number",
		"{action: refuse, called: {numbers: 4x}}":    "is not 1 to 15 digits",
		"{action: refuse, called: {table: a b}}":     "not a table's name",
		`{action: refuse, note: "a\nb"}`:             "one line",
	} {
		if _, err := parse(rules); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", rules, err, want)
		}
	}
}

func TestItsTablesAreNamedAndChecked(t *testing.T) {
	settings, _ := parse(rules)
	uses := settings.TableUses()
	if len(uses) != 2 || uses[0].Setting != "rules.0.calling.table" || uses[1].Setting != "rules.2.called.prefix_table" || uses[1].Table != "abroad" {
		t.Fatalf("the uses are %+v", uses)
	}
	err := uses[1].FitRow(services.TableRow{Columns: []string{"prefix", "action"}, Values: []string{"1", "deny"}})
	if fmt.Sprint(err) != `action: "deny" is not allow or refuse` {
		t.Errorf("a bad row got %v", err)
	}
}

func TestANationalNumberGetsAWarning(t *testing.T) {
	settings, _ := parse(`{action: refuse, called: {numbers: ["449*", "09*", 2079460001]}}`)
	var got string
	settings.Warn(numbering, func(key, message string) { got += key + " " + message[strings.LastIndex(message, "write"):] + "; " })
	if want := `rules.0.called.numbers.1 write "449*"; rules.0.called.numbers.2 write 442079460001; `; got != want {
		t.Errorf("got %q", got)
	}
}
