package catalog

import (
	"strings"
	"testing"
)

func withSenders(senders string) []byte {
	return []byte(`
numbering: {country_code: "44"}
services: [{name: a, key: 1, portability: {format: international}, allow_from: ` + senders + `}]`)
}

func TestBadSendersAreRefusedWithTheCause(t *testing.T) {
	for senders, want := range map[string]string{
		`{}`:                           "list global_titles or point_codes",
		`{global_titles: []}`:          "list global_titles or point_codes",
		`{global_titles: [""]}`:        "leading digits",
		`{global_titles: ["*"]}`:       "leading digits",
		`{global_titles: ["44x"]}`:     "leading digits",
		`{global_titles: ["447-44"]}`:  "differ in length",
		`{global_titles: ["448-447"]}`: "ends before it starts",
	} {
		if _, err := Parse(withSenders(senders), BuiltinKinds()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", senders, err)
		}
	}
}

func TestSendersNeedFeatureLevel2(t *testing.T) {
	c, err := Parse(withSenders(`{global_titles: ["+4470-4490"]}`), BuiltinKinds())
	if err != nil {
		t.Fatal(err)
	}
	if level, _ := c.RequiredLevel(); level != 2 {
		t.Errorf("the level is %d", level)
	}
	for title, want := range map[string]bool{"447012": true, "4490": true, "448b12": false, "4491": false, "": false} {
		if c.Allows(c.Services[0], 1, title) != want {
			t.Errorf("%q is allowed: %v", title, !want)
		}
	}
}

func FuzzTitleRange(f *testing.F) {
	f.Add("+447700900-447700904*")
	f.Fuzz(func(t *testing.T, text string) {
		var r, again TitleRange
		if r.UnmarshalText([]byte(text)) != nil {
			return
		}
		written, _ := r.MarshalText()
		if err := again.UnmarshalText(written); err != nil || again != r || !r.has(r.first) || !r.has(r.last+"9") {
			t.Errorf("%q is read as %v, and written as %q: %v", text, r, written, err)
		}
	})
}
