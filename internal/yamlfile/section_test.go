package yamlfile

import (
	"slices"
	"testing"
)

const sections = `later: &l [1, 2]
plan:
  code: 044
  lengths: *l
  added: true
v1:
  name: a
v1.2:
  name: b
`

type planSection struct {
	Code    string `yaml:"code"`
	Lengths []int  `yaml:"lengths"`
}

func TestASectionIsReadAmongUnknownKeys(t *testing.T) {
	plan, err := Section[planSection]("f", []byte(sections), "plan")
	if err != nil || plan.Code != "044" || !slices.Equal(plan.Lengths, []int{1, 2}) {
		t.Errorf("got %+v, %v", plan, err)
	}
	if _, err := Section[planSection]("f", []byte(sections), "other"); err == nil || err.Error() != `f:1: there is no key "other"` {
		t.Errorf("got %v", err)
	}
}

func TestLinesOfSettings(t *testing.T) {
	got := Lines([]byte(sections), []string{"plan.code", "plan.lengths.1", "plan.lengths.7", "plan.absent", "v1.name", "v1.2.name"})
	if want := []int{3, 1, 4, 2, 7, 9}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func FuzzSection(f *testing.F) {
	f.Add(sections, "plan")
	f.Fuzz(func(t *testing.T, text, key string) {
		if _, err := Section[planSection]("f", []byte(text), key); err == nil && Lines([]byte(text), []string{key})[0] < 1 {
			t.Errorf("%q has no line", key)
		}
	})
}
