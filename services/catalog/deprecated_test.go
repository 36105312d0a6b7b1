package catalog

import (
	"fmt"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
)

func TestParseFillsInTheKindsField(t *testing.T) {
	released, _, _ := strings.Cut(string(Sample), "  # Keys 5 and 6")
	c, err := Parse([]byte(released), BuiltinKinds())
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range c.Services {
		again := (&Service{Kinds: s.Kinds}).allSettings()
		named, err := KindNamed(s.Kind.Name)
		if len(again) != 1 || again[0] != s.Settings || named != s.Kind {
			t.Errorf("service %s has %+v, and its kind by name is %v, %v", s.Name, s.Kinds, named, err)
		}
	}
	if got := c.Prepaid(); len(got) != 1 || got[0] != c.Named("prepaid").Kinds.Prepaid {
		t.Errorf("the prepaid settings are %v", got)
	}
}

func TestACatalogThatAProgramFillsInIsChecked(t *testing.T) {
	literal := Catalog{Services: []*Service{{Name: "s", Key: new(camel.ServiceKey), Kinds: Kinds{Portability: &portability.Settings{}}}}}
	var unmarshalled Catalog
	if err := yaml.Unmarshal([]byte("services: [{name: s, key: 1, portability: {}}]"), &unmarshalled); err != nil {
		t.Fatal(err)
	}
	for _, c := range []*Catalog{&literal, &unmarshalled} {
		s := c.Named("s")
		if key, err := c.Check(); err != nil || s.Logic == nil || s.Kind != portability.Kind() {
			t.Errorf("got %+v, and %s: %v", s, key, err)
		}
		s.Kinds.Prepaid = &prepaid.Settings{}
		if _, err := c.Check(); !strings.HasPrefix(fmt.Sprint(err), "a service needs exactly one of prepaid, portability, toll_free, gateway, chain") {
			t.Errorf("with two kinds: %v", err)
		}
	}
}

func TestCheckReadsTheKindsFieldOfAParsedCatalog(t *testing.T) {
	c, err := Parse(Sample, BuiltinKinds())
	if err != nil {
		t.Fatal(err)
	}
	changed, settings := c.Named("prepaid"), &portability.Settings{}
	changed.Kinds = Kinds{Portability: settings}
	added := &Service{Name: "added", Key: new(camel.ServiceKey(9999)), Kinds: changed.Kinds}
	c.Services = append(c.Services, added)
	if key, err := c.Check(); err != nil {
		t.Fatalf("%s: %v", key, err)
	}
	for _, s := range []*Service{changed, added} {
		if s.Settings != settings || s.Kind != portability.Kind() {
			t.Errorf("service %s has the kind %s", s.Name, s.Kind.Name)
		}
	}
	changed.Kinds = Kinds{}
	if _, err := c.Check(); err == nil {
		t.Error("a service without a kind has passed")
	}
}

func TestPrepaidReadsTheKindsFieldBeforeCheck(t *testing.T) {
	settings := &prepaid.Settings{}
	c := Catalog{Services: []*Service{{Kinds: Kinds{Prepaid: settings}}}}
	if got := c.Prepaid(); len(got) != 1 || got[0] != settings {
		t.Errorf("the prepaid settings are %v", got)
	}
}
