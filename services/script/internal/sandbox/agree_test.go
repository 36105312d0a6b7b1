package sandbox

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"go.starlark.net/starlark"
)

func runPlain(source string) (_ starlark.Value, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	_, code, err := starlark.SourceProgramOptions(&dialect, "plain", source, starlark.StringDict{}.Has)
	if err != nil {
		return nil, err
	}
	thread := new(starlark.Thread)
	globals, err := code.Init(thread, nil)
	if err != nil {
		return nil, err
	}
	return starlark.Call(thread, globals["main"], starlark.Tuple{starlark.None}, nil)
}

// agree checks that a script gives the same result with and without the meter, or fails in both, and reports whether it worked.
func agree(t *testing.T, source string) bool {
	t.Helper()
	got, err := run(compile(t, source, nil))
	if err != nil && failure(t, err).Limit != "" {
		return false
	}
	want, plainErr := runPlain(source)
	if (err == nil) != (plainErr == nil) || err == nil && got.String() != want.String() {
		t.Fatalf("%s\nmetered: %v, %v\nplain:   %v, %v", source, got, err, want, plainErr)
	}
	if err == nil {
		if size, err := NewMeter(DefaultBudget, nil).Measure(got); err == nil && size < len(got.String()) {
			t.Fatalf("%v measures only %d", got, size)
		}
	}
	return err == nil
}

const noting = "log = []\ndef note(x):\n  log.append(x)\n  return x\n"

var ordinaryBodies = []string{
	noting + "d = {'a': [1]}\nnote(d)[note('a')] += note([2])\nreturn d, log",
	noting + "note(dict)(note([]), a=note(1), *note([]), **note({'b': 2}))\nreturn log",
	noting + "note(0) and note(1)\nnote(2) or note(3)\nnote(4) if note(5) else note(6)\nreturn log",
	noting + "return {note(1): note(2), note(3): note(4)}, {note(k): note(5) for k in [6, 6]}, note('abc')[note(0):note(2):note(1)], log",
	"a = [1]\nb = a\na += (2,)\nc = b + [3]\nreturn a, b, c",
	"a = {1: 1}\nb = a\na |= {2: 2}\nc = a | {3: 3}\nreturn a, b, c",
	"a = set([1])\nb = a\na |= set([2])\nreturn a, b",
	"s = '%d-%s'\ns %= (1, 'a')\nn = 1\nn <<= 70\nn -= 1\nreturn s, n, -n, ~n",
	"d = {}\nfor d['k'], (a, [b]) in [(1, (2, [3]))]:\n  pass\nd['x'], d['y'] = d['k'], a + b\nreturn d",
	"def f(a, b=2, *rest, c, **more):\n  return a, b, rest, c, more\nreturn f(1, c=3), f(1, 2, 3, c=4, d=5)",
	"def fib(n):\n  return n if n < 2 else fib(n - 1) + fib(n - 2)\nreturn fib(12)",
	"adders = [lambda x, n=n: x + n for n in range(3) if n != 1]\nreturn [add(1) for add in adders]",
	"n = 0\nwhile n < 9:\n  n += 1\n  if n % 2:\n    continue\n  if n not in (2, 4):\n    break\nreturn n",
	"words = ['bb', 'a', 'cc', 'd']\nreturn sorted(words, key=len), sorted(words, len, True), max(words, key=len), min(words, key=len), max(1, 2.5)",
	"return sorted(range(90), key=lambda i: i * 7 % 5, reverse=True)",
	"return '{} {}'.format(1, 'a'), '{0}{0!r}{n}'.format('a', n=None), '%(a)s%(a)r%%' % {'a': 'b'}",
	"return zip(range(1 << 30), 'ab'.elems()), len(range(1 << 40)), range(1 << 30)[5:9], 'a b'.split(' ', 1 << 30)",
	"len = 3\nupper = 'a'.upper\nreturn len, upper(), getattr('a', 'title')(), getattr(1, 'x', 2), dir([]), str(upper)",
}

func TestOrdinaryScriptsAgreeWithPlainStarlark(t *testing.T) {
	for _, body := range ordinaryBodies {
		if !agree(t, inMain(body)) {
			t.Errorf("failed:\n%s", body)
		}
	}
}

// A generator writes statements with no regard to types. Those that work are kept, so programs grow.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) variable() string { return g.pick("n", "s", "l", "d", "t", "e") }

func (g generator) operator() string {
	return g.pick("+", "+", "-", "*", "/", "//", "%", "&", "|", "^", "<<", ">>")
}

func (g generator) args(depth int) string {
	args := make([]string, []int{0, 1, 1, 1, 2, 2, 3}[g.IntN(7)])
	for i := range args {
		args[i] = g.expr(depth)
	}
	if g.IntN(8) == 0 {
		args = append(args, g.pick("key=str", "key=lambda x: -len(str(x))", "reverse=True", "*l", "**d"))
	}
	return strings.Join(args, ", ")
}

func (g generator) name(rules map[string]rule) string {
	return g.pick(slices.Sorted(maps.Keys(rules))...)
}

func (g generator) expr(depth int) string {
	if depth == 0 || g.IntN(4) == 0 {
		return g.pick(g.variable(), g.pick("0", "1", "2", "-1", "4917100001234", "2.5", "None", "True", `""`, `"a"`, `","`, `"é %s {}"`, `b"b"`, "range(3)"))
	}
	x, y := g.expr(depth-1), g.expr(depth-1)
	return g.pick(
		fmt.Sprintf("(%s %s %s)", x, g.operator(), y),
		fmt.Sprintf("(%s %s %s)", x, g.pick("==", "!=", "<", "<=", ">", ">=", "in", "not in", "and", "or"), y),
		fmt.Sprintf("(%s(%s))", g.pick("-", "+", "~", "not "), x),
		fmt.Sprintf(g.pick("[%s, %s]", "(%s, %s)", "{%s: %s}", "(%s)[%s]", "(%s)[%s:]", "(%s)[::%s]", "[%s for n in %s]", "{n: %s for n in %s if n}"), x, y),
		fmt.Sprintf("%s(%s)", g.name(functions), g.args(depth-1)),
		fmt.Sprintf("%s(%s)", g.name(functions), x),
		fmt.Sprintf("s.%s(%s)", g.name(stringMethods), g.args(depth-1)),
		fmt.Sprintf("%s(%s)", g.pick("l."+g.name(listMethods), "d."+g.name(dictMethods), "e."+g.name(setMethods)), g.args(depth-1)),
	)
}

func (g generator) statement() string {
	target := g.pick(g.variable(), "l[0]", "d['a']")
	return g.pick(
		fmt.Sprintf("out.append(%s)", g.expr(1)),
		fmt.Sprintf("out.append(%s)", g.expr(2)),
		fmt.Sprintf("%s %s= %s", target, g.operator(), g.expr(1)),
		fmt.Sprintf("for n in %s:\n  d[n] = %s", g.variable(), g.expr(1)),
	)
}

func TestGeneratedScriptsAgreeWithPlainStarlark(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 2))}
	worked := 0
	for range 300 {
		body := "n, s, l, d, t, e, out = 3, 'a,b c', [2, 1], {'a': 1}, ('a', 'b'), set([1, 2]), []\n"
		for range 15 {
			longer := body + g.statement() + "\n"
			if agree(t, inMain(longer+"return n, s, l, d, t, e, out")) {
				body = longer
				worked++
			}
		}
	}
	if worked < 1000 {
		t.Errorf("only %d scripts worked", worked)
	}
}
