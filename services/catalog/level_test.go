package catalog_test

import (
	"encoding"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
)

// keyType is the type of the value at a key path.
type keyType struct {
	name string
	// leveled means that the type says itself which of its values need a later level.
	leveled bool
}

// untaggedKeys adds each path below a type that needs no level by its tags. An item of a list is "[]", a
// map's key is "{key}" and its value is "{}".
func untaggedKeys(found map[string]keyType, path string, t reflect.Type, enclosing []reflect.Type) {
	var optional string
	if t.Kind() == reflect.Pointer {
		optional, t = "optional ", t.Elem()
	}
	name := t.Name()
	switch kind := t.Kind(); {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		name += " (text)"
	case kind == reflect.Struct && slices.Contains(enclosing, t):
		name = "nested section"
	case kind == reflect.Struct:
		name = "section"
		for _, key := range yamlfile.Keys(t) {
			if key.Level == 1 {
				untaggedKeys(found, path+"."+key.Name, key.Type, append(enclosing, t))
			}
		}
	case kind == reflect.Slice:
		name = "list"
		untaggedKeys(found, path+"[]", t.Elem(), enclosing)
	case kind == reflect.Map:
		name = "map"
		untaggedKeys(found, path+"{key}", t.Key(), enclosing)
		untaggedKeys(found, path+"{}", t.Elem(), enclosing)
	case name != kind.String():
		name += " (" + kind.String() + ")"
	}
	leveled := reflect.PointerTo(t).Implements(reflect.TypeFor[interface{ FeatureLevel() uint32 }]())
	found[path] = keyType{optional + name, leveled}
}

// A node of the first release stops at a committed catalog that it cannot read. The fixture lists what it can
// read, so it never gains a line.
func TestAKeyThatTheFirstReleaseLacksHasALevel(t *testing.T) {
	fixture, err := os.ReadFile("testdata/first-release-keys.txt")
	if err != nil {
		t.Fatal(err)
	}
	today := map[string]keyType{}
	untaggedKeys(today, "catalog", reflect.TypeFor[catalog.Catalog](), nil)
	for line := range strings.Lines(string(fixture)) {
		path, released, _ := strings.Cut(strings.TrimSpace(line), ": ")
		switch now, kept := today[path]; {
		case !kept:
			t.Errorf("%s is gone or has a level tag, but stored catalogs of level 1 may use it", path)
		case now.name != released && !now.leveled:
			t.Errorf("%s was %s and is now %s; give the type a FeatureLevel method for the values that are new", path, released, now.name)
		}
		delete(today, path)
	}
	for _, path := range slices.Sorted(maps.Keys(today)) {
		t.Errorf("%s is not in the first release; tag its field with the level that adds it, such as `level:\"2\"`", path)
	}
}

func TestACatalogKeepsTheHighestLevelAndTheFirstKeyToNeedIt(t *testing.T) {
	c := mustParse(t)
	for _, step := range []struct {
		level, wantLevel uint32
		key, wantKey     string
	}{{1, 1, "a", ""}, {2, 2, "b", "b"}, {3, 3, "c", "c"}, {3, 3, "d", "c"}, {2, 3, "e", "c"}} {
		c.Require(step.level, step.key)
		if level, key := c.RequiredLevel(); level != step.wantLevel || key != step.wantKey {
			t.Errorf("after %d for %q: got %d for %q", step.level, step.key, level, key)
		}
	}
}

func TestTheParserTellsTheCatalogOfALevel(t *testing.T) {
	type nextRelease struct {
		catalog.Catalog `yaml:",inline"`
		Added           bool `yaml:"added" level:"2"`
	}
	for text, want := range map[string]struct {
		level uint32
		key   string
	}{source: {1, ""}, source + "added: false": {2, "added"}} {
		c, err := yamlfile.Parse[nextRelease]("catalog", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if level, key := c.RequiredLevel(); level != want.level || key != want.key {
			t.Errorf("got %d for %q, want %+v", level, key, want)
		}
	}
}
