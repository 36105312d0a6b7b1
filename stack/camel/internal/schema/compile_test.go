package schema

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

// Package camel tests the codec itself, through every real message.

func TestSpelling(t *testing.T) {
	const text = "cap2: two; cap3-4,inap: later"
	for v, want := range map[Variant]string{1: "", 2: "two", 3: "later", 4: "later", INAP: "later"} {
		if got, ok := Spelling(text, v); got != want || ok != (want != "") {
			t.Errorf("%v: got %q, %v", v, got, ok)
		}
	}
	if got, _ := Spelling("cap: phases; the rest", INAP); got != "the rest" {
		t.Errorf("INAP got %q", got)
	}
}

func TestFaultyTagsAreRefused(t *testing.T) {
	field := func(name string, zero any, tag string) reflect.StructField {
		return reflect.StructField{Name: name, Type: reflect.TypeOf(zero), Tag: reflect.StructTag(fmt.Sprintf("asn:%q", tag))}
	}
	for want, fields := range map[string][]reflect.StructField{
		"has no asn tag":               {field("A", true, "")},
		`"cap7" is not a variant`:      {field("A", true, "cap7: a [0]")},
		`"cap5" is not a variant`:      {field("A", true, "cap5: a [0]")},
		`"optional" is not an option`:  {field("A", true, "a [0] optional")},
		`has no value "x"`:             {field("A", uint8(0), "a [0] not=x")},
		"no encoding for float64":      {field("A", 0.5, "a [0]")},
		"b in cap2 repeats a tag":      {field("A", true, "a [0]"), field("B", true, "b [0]")},
		"cannot tell zero from absent": {field("A", uint8(0), "a [0] 0..9")},
		"has no size limit":            {field("A", []byte{}, "w [0] > a [0]")},
	} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
					t.Errorf("got %s", got)
				}
			}()
			Compile("root", reflect.StructOf(fields), 2, nil)
		})
	}
}
