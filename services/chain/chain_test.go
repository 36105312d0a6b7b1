package chain_test

import (
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/servicetest"
	"scpnode/stack/number"
)

const (
	caller services.Number = "447700900123"
	ported services.Number = "447700900600"

	prepaid = `{prepaid: {tariffs: {flat: {per_second: "0.01"}}}}`
	direct  = `{toll_free: {flows: {f: {numbers: 448081570000, steps: {start: {connect: 447700900600}}}}}}`
	limited = `{toll_free: {flows: {f: {numbers: 448081570000, steps: {start: {limit: 2, then: go, else: go}, go: {connect: 447700900600}}}}}}`
)

func parse(stages string) (*catalog.Catalog, error) {
	source := "numbering: {country_code: '44', national_prefix: '0'}\nservices:\n- name: s\n  key: 1\n  chain: [" + stages + "]\n" +
		"emergency: '112'\nspecial: [{name: premium, barred: true, numbers: '+449*'}]\n"
	return catalog.Parse([]byte(source), catalog.BuiltinKinds())
}

func build(t *testing.T, stages string) services.Service {
	t.Helper()
	c, err := parse(stages)
	if err != nil {
		t.Fatal(err)
	}
	return c.Services[0].Logic
}

func callTo(called services.Number) services.Call {
	return servicetest.Call(services.Numbering{CountryCode: "44"}, dialogue.Setup{
		Direction: dialogue.Originating, Calling: caller.Party(), Called: called.Party(),
	})
}

func world() services.World {
	return (&servicetest.Shard{Ported: map[services.Number]number.Digits{ported: "7001"}}).World()
}

func TestAChainOfStatelessStagesNeedsNoShard(t *testing.T) {
	service := build(t, direct+", {portability: {}}").(services.Stateless)
	instruction, note := service.Answer(callTo("448081570000"), world())
	connect, _ := instruction.(dialogue.Connect)
	if connect.To.Digits != "7001447700900600" || note != "toll_free: f: start; portability: ported to 7001" {
		t.Errorf("got %+v, and the note %q", instruction, note)
	}
	instruction, _ = service.Answer(callTo("448081570001"), world())
	if instruction != (dialogue.Release{Ending: dialogue.UnknownNumber}) {
		t.Errorf("a refused call got %+v", instruction)
	}
	if instruction, _ = build(t, direct+", "+prepaid).(services.Stateless).Answer(callTo("448081570000"), world()); instruction != nil {
		t.Errorf("a charged call got %+v without a shard", instruction)
	}
}

func TestANewDestinationMayBeAnEmergencyOrASpecialNumber(t *testing.T) {
	for to, want := range map[string]dialogue.Instruction{
		"112":          dialogue.Connect{To: services.Number("112").Party()},
		"449098790000": dialogue.Release{Ending: dialogue.Barred},
	} {
		service := build(t, strings.Replace(direct, string(ported), to, 1)+", "+prepaid).(services.Stateless)
		if got, note := service.Answer(callTo("448081570000"), world()); got != want || !strings.Contains(note, "prepaid: passed over for ") {
			t.Errorf("%s: got %+v, and the note %q", to, got, note)
		}
	}
}

func TestTheLastStageCannotReachABarredNumber(t *testing.T) {
	service := build(t, "{portability: {}}, "+strings.Replace(direct, string(ported), "449098790000", 1)).(services.Stateless)
	if got, _ := service.Answer(callTo("448081570000"), world()); got != (dialogue.Release{Ending: dialogue.Barred}) {
		t.Errorf("got %+v", got)
	}
}

func TestAStageThatKeepsTheDestinationKeepsItsNetwork(t *testing.T) {
	service := build(t, "{portability: {}}, "+strings.Replace(direct, "448081570000", string(ported), 1)).(services.Stateless)
	got, _ := service.Answer(callTo(ported), world())
	if connect, _ := got.(dialogue.Connect); connect.To.Digits != "7001447700900600" {
		t.Errorf("got %+v", got)
	}
}

func TestThePartitionIsTheSubscribersUnlessOneStageHasRows(t *testing.T) {
	for stages, want := range map[string]string{
		"{portability: {}}, " + prepaid: string(caller),
		direct + ", " + prepaid:         string(caller),
		"{portability: {}}, " + limited: "tollfree/f",
	} {
		if got := build(t, stages).(services.Composite).KeyIn(callTo("448081570000"), world()); got != want {
			t.Errorf("%s: the key is %q, not %q", stages, got, want)
		}
	}
}

func TestChainsThatCannotWorkAreRefused(t *testing.T) {
	for stages, want := range map[string]string{
		"":                                  "list 1 to 16 stages",
		"{}":                                "exactly one kind",
		"{portability: {}, " + prepaid[1:]:  "exactly one kind",
		prepaid + ", {portability: {}}":     "must be the last",
		direct + ", " + direct:              "only one stage of this kind",
		limited + ", " + prepaid:            "counts the calls of many subscribers",
		"{chain: [{portability: {}}]}":      "cannot be a stage",
		"{portability: {format: nonsense}}": "is not international",
	} {
		if _, err := parse(stages); err == nil || !strings.HasPrefix(err.Error(), "catalog:5: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", stages, err, want)
		}
	}
}

func TestAChainNeedsFeatureLevel2(t *testing.T) {
	c, err := parse("{portability: {}}")
	if err != nil {
		t.Fatal(err)
	}
	if level, key := c.RequiredLevel(); level != 2 || key != "services.0.chain" {
		t.Errorf("it needs level %d, for %s", level, key)
	}
}
