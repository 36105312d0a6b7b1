package services_test

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
)

type emptySettings struct{}

func (emptySettings) Kind() *services.Kind                      { return nil }
func (emptySettings) Build(services.Numbering) services.Service { return nil }

func newKind(name string) *services.Kind {
	return &services.Kind{Name: name, NewSettings: func() services.Settings { return &emptySettings{} }}
}

func TestCheckNamesWhatIsWrongWithAKind(t *testing.T) {
	type kind = services.Kind
	const ofB = `kind of service "b": `
	for want, change := range map[string]func(*kind){
		"<nil>": func(k *kind) { k.RowPrefixes = []string{"ab/", "b/"} },
		"the kind of service at index 1 has no Name":         func(k *kind) { k.Name = "" },
		`kind of service "a": it is in the list twice`:       func(k *kind) { k.Name = "a" },
		ofB + "it has no NewSettings":                        func(k *kind) { k.NewSettings = nil },
		ofB + `kind "a" already has the catalog key "a"`:     func(k *kind) { k.CatalogKey = "a" },
		ofB + "one of its RowPrefixes is empty":              func(k *kind) { k.RowPrefixes = []string{"b/", ""} },
		ofB + `its row prefix "a" overlaps "a/" of kind "a"`: func(k *kind) { k.RowPrefixes = []string{"a"} },

		ofB + `its row prefix "a/b/" overlaps "a/" of kind "a"`: func(k *kind) { k.RowPrefixes = []string{"b/", "a/b/"} },
		ofB + `gauge "g": it needs Name and Count`:              func(k *kind) { k.Gauges = []services.Gauge{{Name: "g"}} },
		ofB + `gauge "g": it has an Alarm, so it needs Cause`: func(k *kind) {
			k.Gauges = []services.Gauge{{Name: "g", Alarm: "high", Count: func(services.Reader) int { return 0 }}}
		},
		ofB + "NewSettings must return a pointer, for the parser to fill in": func(k *kind) {
			k.NewSettings = func() services.Settings { return emptySettings{} }
		},
		ofB + "it has Execute, so it needs Describe for the list of changes": func(k *kind) {
			k.Execute = func(services.Tx, []byte) (proto.Message, error) { return nil, nil }
		},
	} {
		second := newKind("b")
		change(second)
		if err := (services.Kinds{newKind("a"), second}).Check(); fmt.Sprint(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, kinds := range []services.Kinds{nil, {nil}} {
		if kinds.Check() == nil {
			t.Errorf("%v has passed", kinds)
		}
	}
}

func TestAKindOwnsTheRowsWithItsPrefixes(t *testing.T) {
	byName, listed := newKind("a"), newKind("a")
	listed.RowPrefixes = []string{"x/", "y"}
	for key, want := range map[string]*services.Kind{"a/1": byName, "a/": byName, "a": nil, "ab/1": nil, "x/1": listed, "y1": listed, "": nil} {
		for _, kind := range []*services.Kind{byName, listed} {
			if got := kind.OwnsRow(key); got != (kind == want) {
				t.Errorf("%q with the prefixes %q: got %v", key, kind.RowPrefixes, got)
			}
		}
	}
}
