package yamlfile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

type sample struct {
	Name     string            `yaml:"name"`
	Count    uint8             `yaml:"count"`
	Wait     time.Duration     `yaml:"wait"`
	On       bool              `yaml:"on"`
	Prefixes []string          `yaml:"prefixes"`
	Parts    map[string]sample `yaml:"parts"`
}

func (s *sample) SetDefaults() { s.Count = 3 }

func (s *sample) Check() (key string, err error) {
	for i, prefix := range s.Prefixes {
		if prefix == "bad" {
			return "prefixes." + string(rune('0'+i)), errors.New("not that one")
		}
	}
	return "", nil
}

const clean = "name: café\nwait: 30s\non: true\nprefixes: 0044\nparts:\n  a: {count: 7}\n"

func TestReadsAFileHoweverItWasSaved(t *testing.T) {
	want := &sample{Name: "café", Count: 3, Wait: 30 * time.Second, On: true, Prefixes: []string{"0044"}, Parts: map[string]sample{"a": {Count: 7}}}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"plain": clean, "mark": "\ufeff" + clean, "utf16": utf16, "crlf": strings.ReplaceAll(clean, "\n", "\r\n"), "dashes": "---\n" + clean + "---\n",
	} {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := Load[sample](path); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestAFaultHasItsLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"name: x\ncuont: 1":                  `f:2: unknown key "cuont"; did you mean "count"?`,
		"name: x\n\nname: y":                 `f:3: key "name" is already set on line 1`,
		"count: 256":                         `f:1: count: "256" is not a whole number from 0 to 255`,
		"wait: 30":                           `f:1: wait: "30" is not a time such as`,
		"on: maybe":                          `f:1: on: "maybe" is neither true nor false`,
		"name:\n  - a":                       `f:2: name: it needs a single value`,
		"prefixes:\n  - a\n  - bad":          `f:3: prefixes.1: not that one`,
		"parts:\n  a:\n    name: x\n\tcount": `f:4: found a tab character that violates indentation; indent with spaces`,
		"name: x\n---\nname: y":              `f:2: a second document starts here`,
		"name: caf\xe9":                      `save the file as UTF-8`,
		"```yaml\nname: x\n```":              "f:1: the lines of ``` are Markdown",
		"name:\u00a0x\non: true":             `f:1: a no-break space follows the colon`,
		"# nothing":                          `f: the file is empty`,
		"parts: &a\n  x: {parts: *a}":        `too large or too deep`,
		strings.Repeat("#", MaxBytes+1):      `over the limit of 512 KiB`,
	} {
		if _, err := Parse[sample]("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte("parts: &a\n  x: {parts: *a}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		got, err := Parse[sample]("f", text)
		if _, located := errors.AsType[*Error](err); (got == nil) != located {
			t.Fatalf("got %+v and %v", got, err)
		}
	})
}

type withInterface struct {
	Value any `yaml:"value"`
}

func (w *withInterface) SetDefaults() { w.Value = "a default" }

func TestAnInterfaceFieldIsRefusedWhateverItsDefault(t *testing.T) {
	_, err := Parse[withInterface]("f", []byte("value: 1"))
	if err == nil || !strings.Contains(err.Error(), "cannot be read from YAML") {
		t.Errorf("got %v", err)
	}
}
