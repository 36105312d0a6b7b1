package catalog_test

import (
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

const source = `numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112"]
special:
  - {name: care, numbers: ["150", "*150#"], route_to: "442079460150"}
  - {name: helpline, numbers: ["448081570999"]}
  - {name: fraud, numbers: ["449098790001"], barred: true}
switches:
  - {name: north, point_codes: [101]}
services:
  - {name: mobile-north, key: 2, called: ["447"], switches: [north], portability: {}}
  - {name: mobile, key: 2, called: ["447"], portability: {}}
  - {name: rest, key: 2, portability: {}}
`

var builtin = catalog.BuiltinKinds()

func parse(text string) (*catalog.Catalog, error) { return catalog.Parse([]byte(text), builtin) }

func mustParse(t *testing.T) *catalog.Catalog {
	c, err := parse(source)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestTheFirstEntryThatMatchesTakesACall(t *testing.T) {
	c := mustParse(t)
	for _, call := range []struct {
		key    camel.ServiceKey
		called services.Number
		from   m3ua.PointCode
		want   string
	}{
		{2, "447700900123", 101, "mobile-north"}, {2, "447700900123", 102, "mobile"}, {2, "442079460001", 101, "rest"}, {3, "447700900123", 101, ""},
	} {
		if got := c.Select(call.key, call.called, c.SwitchAt(call.from, "")); got != c.Named(call.want) {
			t.Errorf("%+v went to %+v", call, got)
		}
	}
}

func TestEmergencyAndSpecialNumbersComeFirst(t *testing.T) {
	c := mustParse(t)
	for called, want := range map[dialogue.Party]dialogue.Instruction{
		{Digits: "112"}: dialogue.Connect{},
		{Digits: "112", Nature: number.NatureNational}: dialogue.Connect{},
		{Digits: "*150#"}:       dialogue.Connect{To: services.Number("442079460150").Party()},
		{Digits: "08081570999"}: dialogue.Connect{},
		{Digits: "9098790001", Nature: number.NatureNational}: dialogue.Release{Ending: dialogue.Barred},
		{Digits: "1120"}: nil,
		{}:               nil,
	} {
		setup := dialogue.Setup{Called: called}
		if _, got := c.Exempt(setup, c.Numbering.Call(setup)); got != want {
			t.Errorf("%+v: got %+v, want %+v", called, got, want)
		}
	}
}

func TestAWrongCatalogIsRefusedWithItsLine(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`switches: [north], `, ``, `11: services.1.key: service "mobile-north" already takes all these calls`},
		{`name: rest, key: 2,`, `name: rest, key: 2, called: ["4477"],`, `12: services.2.key: service "mobile" already takes`},
		{`[north]`, `[south]`, `10: services.0.switches.0: no switch is named "south"`},
		{`name: rest`, `name: mobile`, `12: services.2.name: "mobile" is taken`},
		{`key: 2, portability: {}`, `key: 2`, `12: services.2: a service needs exactly one of`},
		{`rest, key: 2`, `rest`, `12: key: a service needs the service key`},
		{`rest, key: 2`, `rest, key: 2, fallback: retry`, `12: fallback: "retry" is not continue, release or abort`},
		{`"112"`, `"SOS"`, `2: emergency.0: "SOS" is not digits`},
		{`barred: true`, `barred: true, route_to: "44"`, `6: route_to: a barred number is routed nowhere`},
		{`country_code: "44", `, ``, `1: country_code: it must be 1 to 3 digits`},
	} {
		if _, err := parse(strings.Replace(source, c.old, c.new, 1)); err == nil || !strings.Contains(err.Error(), "catalog:"+c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func FuzzCatalog(f *testing.F) {
	f.Add(source)
	f.Add(string(catalog.Sample))
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parse(text)
		if err != nil {
			return
		}
		for _, s := range c.Services {
			if s.Logic == nil || s.Kind == nil || s.Fallback.Instruction() == nil || c.Named(s.Name) != s {
				t.Fatalf("%+v has passed", s)
			}
		}
	})
}
