package yamlfile

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

func document(t *testing.T, text string) *Document {
	t.Helper()
	d, err := ParseDocument(text)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestRewriteChangesOnlyWhatDiffers(t *testing.T) {
	for _, c := range []struct{ name, text, path, value, want string }{
		{"a value", "# top\né:   {b: 'x', c: 2}  # why\n\nd: 3\n", "é.b", "y", "# top\né:   {b: y, c: 2}  # why\n\nd: 3\n"},
		{"the same in other words", "a: {b: '1', c: 2}\n", "a", "{c: 2, b: 1}", "a: {b: '1', c: 2}\n"},
		{"a new key in a block", "a:\n  b: 1 # one\n# next\nc: 2", "a.d", "[1, 2]", "a:\n  b: 1 # one\n  d: [1, 2]\n# next\nc: 2"},
		{"a new key in brackets", "a: {b: 1}\n", "a.c", "2", "a: {b: 1, c: 2}\n"},
		{"a key less", "a:\n  b:\n    - 1\n  c: 2\n", "a.b", "", "a:\n  c: 2\n"},
		{"a key less, with comments", "a:\n  b: # one\n    - '#' # two\n  c: 2\n", "a.b", "", "a:\n  # one\n  # two\n  c: 2\n"},
		{"the first key in brackets", "a: {b: 1, c: 2}\n", "a.b", "", "a: {c: 2}\n"},
		{"the last key in brackets", "a: {b: 1, c: 2}\n", "a.c", "", "a: {b: 1}\n"},
		{"a list level with its key", "a:\n- 1\n- 2\nb: 3\n", "a", "[1]", "a:\n  [1]\nb: 3\n"},
		{"Windows", "\ufeffa: 1\r\nb:\r\n  c: 2\r\n", "b.d", "3", "\ufeffa: 1\r\nb:\r\n  c: 2\r\n  d: 3\r\n"},
		{"an anchor", "n: &n [1]\na: &a {b: 1, c: *n}\nd: *a\n", "a.b", "2", "n: &n [1]\na: &a {b: 2, c: *n}\nd: {b: 1, c: *n}\n"},
		{"an alias", "a: &a {b: 1}\nc: *a\nd: *a\n", "c.b", "2", "a: &a {b: 1}\nc: {b: 2}\nd: *a\n"},
		{"an anchor that goes", "a: {b: &b 1, c: 2}\nd: *b\n", "a.b", "", "a: {c: 2}\nd: 1\n"},
		{"text that looks like YAML", "a: 1\n", "a", `"x\nb: *c # d"`, "a: \"x\\nb: *c # d\"\n"},
	} {
		d := document(t, c.text)
		var value *yaml.Node
		if c.value != "" {
			value = document(t, c.value).Root
		}
		if got, err := d.Rewrite(With(d.Root, value, strings.Split(c.path, ".")...)); got != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}

const manyLayouts = `# c1
shared: &shared
  list: &list [1, "2", 'it''s'] # c2
  nothing:
  text: |
    one # not a comment
    two
  folded: some
    words
services:
- name: é # c3
  steps: &steps
    start: {menu: {messages: *list, keys: {1: a, "#": b}}, else: a}
    # c4
    a:
      hunt:
        - {to: 1, ring: &ring 20s} # c5
        # c6
        - to: !!str 2
          ring: *ring
    b: {
      split: {a: 70%, c: 30%}, # c7
      pair: [x: y], none: {}, empty: [],
    }
- {name: two, steps: *steps, more: *shared}
- name: three
  steps: *steps # c8`

// paths lists every value below a node.
func paths(node *yaml.Node, above ...string) (all [][]string) {
	node = Resolve(node)
	for i, item := range node.Content {
		step := strconv.Itoa(i)
		if node.Kind == yaml.MappingNode {
			if i%2 == 0 {
				continue
			}
			step = node.Content[i-1].Value
		}
		path := append(slices.Clone(above), step)
		all = append(append(all, path), paths(item, path...)...)
	}
	return all
}

func TestAnyEditKeepsEveryComment(t *testing.T) {
	for seed := range uint64(400) {
		random, text := rand.New(rand.NewPCG(seed, 0)), manyLayouts
		for range 4 {
			d := document(t, text)
			all := paths(d.Root)
			path := all[random.IntN(len(all))]
			value, last := document(t, Inline(Get(d.Root, all[random.IntN(len(all))]...))).Root, len(path)-1
			if Get(d.Root, path[:last]...).Kind == yaml.MappingNode && last > 0 {
				switch random.IntN(3) {
				case 0:
					value = nil
				case 1:
					path[last] = "new"
				}
			}
			next, err := d.Rewrite(With(d.Root, value, path...))
			if err != nil || strings.Count(next, "# c") != 8 {
				t.Fatalf("seed %d, at %q: %v\n%s\nbecame\n%s", seed, path, err, text, next)
			}
			text = next
		}
	}
}

func FuzzRewrite(f *testing.F) {
	f.Add("b: *c # d", "x\n- y")
	f.Add("null", "~")
	f.Fuzz(func(t *testing.T, key, value string) {
		if !utf8.ValidString(key) || !utf8.ValidString(value) || len(key) > 64 || len(value) > 1<<10 {
			return
		}
		d := document(t, manyLayouts)
		text, err := d.Rewrite(With(d.Root, Scalar(value), "services", "0", "steps", "a", key))
		if err != nil {
			t.Fatal(err)
		}
		after := document(t, text).Root
		if Get(after, "services", "0", "steps", "a", key).Value != value || !Equal(Get(after, "services", "1"), Get(d.Root, "services", "1")) {
			t.Errorf("got\n%s", text)
		}
	})
}
