package catalog

import (
	"fmt"
	"testing"

	"go.yaml.in/yaml/v3"

	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
)

func TestParseFillsInTheKindsField(t *testing.T) {
	c, err := Parse(Sample, BuiltinKinds())
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range c.Services {
		again := Service{Kinds: s.Kinds}
		again.readKindsField()
		named, err := KindNamed(s.Kind.Name)
		if again.Settings != s.Settings || again.kindCount != 1 || named != s.Kind {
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
		if _, err := c.Check(); fmt.Sprint(err) != "a service needs exactly one of prepaid, portability, toll_free, gateway" {
			t.Errorf("with two kinds: %v", err)
		}
	}
}
