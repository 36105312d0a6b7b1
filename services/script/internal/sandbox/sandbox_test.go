package sandbox

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode/utf8"

	"go.starlark.net/starlark"
)

// inMain makes a script of a body, whose first line is the script's second.
func inMain(body string) string {
	return "def main(call):\n    " + strings.ReplaceAll(body, "\n", "\n    ") + "\n"
}

func compile(tb testing.TB, source string, predeclared starlark.StringDict) *Program {
	tb.Helper()
	p, err := Compile(source, predeclared)
	if err != nil {
		tb.Fatalf("%v\n%.2000s", err, source)
	}
	return p
}

func failure(tb testing.TB, err error) *Error {
	tb.Helper()
	e, ok := errors.AsType[*Error](err)
	if !ok {
		tb.Fatalf("got %v, want an *Error", err)
	}
	return e
}

func run(p *Program) (starlark.Value, error) {
	return p.Run(NewMeter(DefaultBudget, nil), starlark.None)
}

func TestCompileErrors(t *testing.T) {
	predeclared := starlark.StringDict{"connect": starlark.None}
	for source, want := range map[string]string{
		"def main(call):\n  x = (\n":                          "line 3: got outdent, want primary expression",
		"def main(call):\n  conect(1)\n  break\n  y = nobody": "line 2: undefined: conect (did you mean connect?)\nline 3: break not in a loop\nline 4: undefined: nobody",
		"def main(call):\n  number = 1\n  return numbr":       "line 3: undefined: numbr (did you mean number?)",
		"def main(call):\n  print(1)":                         "line 2: undefined: print",
		"x = 1":                                               "line 1: the script must define main(call)",
		"\ndef main():\n  pass":                               "line 2: main must have one parameter, as in main(call)",
		"def main(*calls):\n  pass":                           "line 1: main must have one parameter, as in main(call)",
		"def main(a):\n  pass\ndef main(b):\n  pass":          "line 3: main is already defined, on line 1",
		"\nload('a', 'b')\ndef main(call):\n  pass":           "line 2: a script cannot load another",

		strings.Repeat("#", MaxSource+1):                      "line 1: the script has 65537 bytes; the limit is 65536",
		inMain(strings.Repeat("x", 101) + " = 1"):             "line 2: a name has 101 bytes; the limit is 100",
		inMain("x = " + strings.Repeat("9", 400)):             "line 2: an integer has more than 1024 bits",
		inMain("x = " + strings.Repeat("lambda: ", 10) + "1"): "line 2: functions and comprehensions are nested more than 10 deep",
		inMain("x = 1" + strings.Repeat("+1", 30000)):         "line 2: the code is nested more than 250 deep; each elif and each operator counts",
	} {
		_, err := Compile(source, predeclared)
		if list, ok := errors.AsType[Errors](err); !ok || list.Error() != want {
			t.Errorf("%.60q:\n got %v\nwant %s", source, err, want)
		}
	}
}

func TestRunErrorsHaveTheirLines(t *testing.T) {
	for _, c := range []struct{ body, want string }{
		{"x = 1\nx = x + 'a'", "line 3: unknown binary op: int + string"},
		{"x = 1\nx //= 0", "line 3: floored division by zero"},
		{"d = {}\n\nd['k']", `line 4: key "k" not in dict`},
		{"def f():\n  fail('no', 1)\nf()", "line 3: fail: no 1"},
		{"sorted([1, 2],\n  key=lambda x: x.y)", "line 3: int has no .y field or method"},
		{"x = [1,\n  {1: 2, 1: 3}]", "line 3: duplicate key: 1"},
		{"call()", "line 2: invalid call of non-function (NoneType)"},
		{"x = 1\n\nwhile True:\n  pass", "line 4: the script took more than its 100000 steps"},
		{"x = 1\nx = 'x' * 50000000", "line 3: the script used more than its 1048576 bytes of memory"},
		{"x = [0] * 60000\nx = x[1:]", "line 3: the script used more than its 1048576 bytes of memory"},
		{"x = 1\nrange(0, 9, 1 << 62)[::4]", "line 3: the operation failed: rangeLen: zero step"},
	} {
		if _, err := run(compile(t, inMain(c.body), nil)); failure(t, err).Error() != c.want {
			t.Errorf("%q:\n got %v\nwant %s", c.body, err, c.want)
		}
	}
}

func TestAMessageIsOneShortLine(t *testing.T) {
	_, err := run(compile(t, inMain(`fail("a\nb" + "é"[:1] + "é" * 5000)`), nil))
	message := failure(t, err).Message
	if len(message) > maxMessage || !utf8.ValidString(message) || !strings.HasPrefix(message, "fail: a b?éé") {
		t.Errorf("the message is %q", message)
	}
}

type testHost struct{ lines []int }

var errWaiting = errors.New("waiting")

func hostBuiltin(name string, fn func(h *testHost, m *Meter, arg starlark.Value) (starlark.Value, error)) starlark.Value {
	return Builtin(name, func(h *testHost, m *Meter, args starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
		return fn(h, m, args[0])
	})
}

var hostNames = starlark.StringDict{
	"mark": hostBuiltin("mark", func(h *testHost, m *Meter, v starlark.Value) (starlark.Value, error) {
		h.lines = append(h.lines, m.Line())
		return v, nil
	}),
	"wait": hostBuiltin("wait", func(_ *testHost, m *Meter, _ starlark.Value) (starlark.Value, error) {
		return nil, m.Stop(errWaiting)
	}),
	"refuse": hostBuiltin("refuse", func(*testHost, *Meter, starlark.Value) (starlark.Value, error) {
		return nil, errors.New("refused")
	}),
	"careless": hostBuiltin("careless", func(_ *testHost, m *Meter, v starlark.Value) (starlark.Value, error) {
		_ = m.Charge(intOf(v), 0)
		return starlark.None, nil
	}),
	"show": hostBuiltin("show", func(_ *testHost, m *Meter, v starlark.Value) (starlark.Value, error) {
		s, err := m.Str(v)
		return starlark.String(s), err
	}),
	"crash":   hostBuiltin("crash", func(*testHost, *Meter, starlark.Value) (starlark.Value, error) { panic(errWaiting) }),
	"foreign": starlark.NewBuiltin("len", nil),
	"shared":  starlark.NewList(nil),
}

func runHosted(t *testing.T, body string) (*testHost, starlark.Value, error) {
	t.Helper()
	host := new(testHost)
	result, err := compile(t, inMain(body), hostNames).Run(NewMeter(DefaultBudget, host), starlark.None)
	return host, result, err
}

func TestTheHostStopsARun(t *testing.T) {
	for _, stop := range []string{"wait(0)", "sorted([1], key=wait)", "{1: max([1], key=lambda x: wait(x))}"} {
		host, _, err := runHosted(t, "mark(0)\n"+stop+"\nmark(0)")
		if err != errWaiting || !slices.Equal(host.lines, []int{2}) { //nolint:errorlint // It must not be wrapped.
			t.Errorf("%s: got %#v, after lines %v", stop, err, host.lines)
		}
	}
}

func TestHostBuiltins(t *testing.T) {
	for body, want := range map[string]string{
		"return show([1, 'a']) + show('b') + str(show)": `"[1, \"a\"]b<built-in function show>"`,
		"careless(90000)":                      "None",
		"\nrefuse(0)":                          "line 3: refused",
		"careless(100000)\nmark(0)":            "line 2: the script took more than its 100000 steps",
		"x = []\nx.append(x)\nshow(x)":         "line 4: a value holds itself, or is nested more than 32 deep",
		"mark('x' * 500000)":                   "line 2: the script took more than its 100000 steps",
		"foreign([])":                          "line 2: len is not available to scripts",
		"sorted([[]], key=foreign)":            "line 2: len is not available to scripts",
		"shared.append('for the next caller')": "line 2: append: cannot append to frozen list",
	} {
		host, result, err := runHosted(t, body)
		got := fmt.Sprint(result)
		if err != nil {
			got = failure(t, err).Error()
		}
		if got != want || len(host.lines) > 0 {
			t.Errorf("%q: got %s and marks %v, want %s", body, got, host.lines, want)
		}
	}
}

func TestAPanicOfTheHostReachesTheHost(t *testing.T) {
	defer func() {
		if cause := recover(); cause != any(errWaiting) {
			t.Errorf("recovered %v", cause)
		}
	}()
	_, _, _ = runHosted(t, "sorted([1], key=crash)")
}

func TestRunsShareNothing(t *testing.T) {
	p := compile(t, `
SEEN = {"calls": []}
def count(more = []):
    more.append(1)
    return len(more)
def main(call):
    SEEN["calls"] += [call]
    return SEEN, count()
`, nil)
	var runs sync.WaitGroup
	for shard := range 4 {
		runs.Go(func() {
			for range 50 {
				got, err := p.Run(NewMeter(DefaultBudget, nil), starlark.MakeInt(shard))
				if want := fmt.Sprintf(`({"calls": [%d]}, 1)`, shard); err != nil || got.String() != want {
					t.Errorf("got %v, %v; want %s", got, err, want)
				}
			}
		})
	}
	runs.Wait()
}

// Starlark seeds the hashes of long strings in each process. Other strings of the same length stand in for other seeds.
func TestChargesIgnoreSeededHashes(t *testing.T) {
	p := compile(t, inMain(`
d = {call + str(i): i for i in range(100, 400)}
pairs = set([(k, 1) for k in d.keys()[:20]])
return d == dict(d), [(k, 1) in pairs for k in d.keys()[:50]], d.pop(call + "200")`), nil)
	used := map[[2]int]bool{}
	for i := range 10 {
		m := NewMeter(DefaultBudget, nil)
		if _, err := p.Run(m, starlark.String(fmt.Sprint("4917100000", i))); err != nil {
			t.Fatal(err)
		}
		used[[2]int{m.steps(), m.memory}] = true
	}
	if len(used) != 1 {
		t.Errorf("steps and memory differ: %v", used)
	}
}

func TestEveryBuiltinHasACost(t *testing.T) {
	var universe []string
	for name, v := range starlark.Universe {
		if is[starlark.Callable](v) && name != "print" {
			universe = append(universe, name)
		}
	}
	for _, c := range []struct {
		names []string
		rules map[string]rule
	}{
		{universe, functions},
		{starlark.String("").AttrNames(), stringMethods},
		{starlark.Bytes("").AttrNames(), bytesMethods},
		{new(starlark.List).AttrNames(), listMethods},
		{new(starlark.Dict).AttrNames(), dictMethods},
		{new(starlark.Set).AttrNames(), setMethods},
	} {
		for _, name := range c.names {
			if c.rules[name] == nil {
				t.Errorf("%s has no cost", name)
			}
		}
		if len(c.rules) != len(c.names) {
			t.Errorf("%d rules for %v", len(c.rules), c.names)
		}
	}
}

// The manual promises these.
func TestTheBudgetHasRoomForRealWork(t *testing.T) {
	var table strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&table, `"%d": "49171000%d", `, 2000+i, 2000+i)
	}
	for name, body := range map[string]string{
		"a loop":         "total = 0\nfor i in range(4000):\n  total += i",
		"a literal dict": "d = {" + table.String() + "}\nreturn d['2500']",
		"a sort":         "sorted([i * 7919 % 1000 for i in range(1000)])",
		"a list":         "numbers = ('4917100001234,' * 1000).split(',')\nreturn '49' in numbers",
		"formatting":     "['%s-%d' % ('4917100001234', i) for i in range(500)]",
		"elifs":          "if call == 0: pass\n" + strings.Repeat("elif call == 1: pass\n", 200),
	} {
		if _, err := run(compile(t, inMain(body), nil)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func BenchmarkSmallScript(b *testing.B) {
	p := compile(b, `
OFFICES = {"1": "4930123", "2": "4989456"}
BARRED = ("0900", "0137")

def short(number):
    return len(number) <= 4 and number.isdigit()

def main(call):
    if call.startswith(BARRED):
        return mark(21)
    if short(call) and call[0] in OFFICES:
        return mark("%s%s" % (OFFICES[call[0]], call[1:]))
`, hostNames)
	host := new(testHost)
	b.ReportAllocs()
	for b.Loop() {
		host.lines = host.lines[:0]
		if _, err := p.Run(NewMeter(DefaultBudget, host), starlark.String("2345")); err != nil {
			b.Fatal(err)
		}
	}
}
