package sandbox

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	starlarkjson "go.starlark.net/lib/json"
	"go.starlark.net/starlark"
)

func FuzzDecodeJSON(f *testing.F) {
	for _, text := range []string{
		` {"to": [1, -2.5e3, "a", true, false, null, [], {}], "to": {"": 0}, "n": 49171000012345678901234} `,
		`["a\"\\", "\u00e9\n", "é,:]"]`, `[[1],[2,[3]]]`, `7`, `"`, ``, `[1,]`, `[1e999]`, `{1: 2}`, `null x`,
	} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		got, err := NewMeter(DefaultBudget, nil).DecodeJSON(text)
		if err != nil {
			if failure(t, err).Limit == "" {
				t.Fatal(err)
			}
			return
		}
		if !utf8.Valid(text) {
			return // The two replace bad bytes differently.
		}
		want, err := starlark.Call(new(starlark.Thread), starlarkjson.Module.Members["decode"], starlark.Tuple{starlark.String(text)}, nil)
		if err != nil || !json.Valid(text) {
			want = starlark.None
		}
		if got.String() != want.String() {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestDecodingJSONIsCharged(t *testing.T) {
	for _, c := range []struct {
		name, text string
		limit      Limit
	}{
		{"numbers", "[" + numbered(`"4917100%05d",`, 500) + "0]", ""},
		{"keys", "{" + numbered(`"%d":1,`, 800) + `"":0}`, ""},
		{"tiny floats", "[" + strings.Repeat("5e-324,", 1000) + "0]", LimitSteps},
		{"empty dicts", "[" + strings.Repeat("{},", 2500) + "0]", LimitMemory},
		{"a long number", strings.Repeat("9", 400), LimitMemory},
		{"nesting", strings.Repeat("[", 4000) + strings.Repeat("]", 4000), LimitDepth},
	} {
		var limit Limit
		v, err := NewMeter(DefaultBudget, nil).DecodeJSON([]byte(c.text))
		if err != nil {
			limit = failure(t, err).Limit
		}
		if limit != c.limit || v == starlark.None {
			t.Errorf("%s: got %.20v and %v, want limit %q", c.name, v, err, c.limit)
		}
	}
}
