package sandbox

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"

	"go.starlark.net/starlark"
)

// mostAllocated bounds what Go allocates for a run, with what single instructions make and what growing buffers leave behind.
const mostAllocated = 4 << 20

type hostile struct {
	name   string
	limit  Limit
	source string
}

// forever repeats a statement, after setting up.
func forever(setup, statement string) string {
	return inMain(setup + "\nwhile True:\n  " + statement)
}

func numbered(format string, n int) string {
	var all strings.Builder
	for i := range n {
		fmt.Fprintf(&all, format, i)
	}
	return all.String()
}

const (
	// shared makes x and y of 2^30 leaves each, from 30 tuples.
	shared = "x, y = 1, 1\nfor i in range(30):\n  x, y = (x, x), (y, y)\n"
	// wide makes x and y of 10^16 leaves, within the depth at which Starlark gives up comparing.
	wide      = "x, y = 1, 1\nfor i in range(8):\n  x, y = [x] * 100, [y] * 100\n"
	hugeRange = "range(1 << 30)"
)

var hostiles = []hostile{
	{"loop", LimitSteps, forever("", "pass")},
	{"loop over a range", LimitSteps, inMain("for i in range(1 << 40, 1 << 60):\n  pass")},
	{"loop with arithmetic", LimitSteps, forever("n = 0", "n = (n + 1) % 7")},
	{"loop at the top level", LimitSteps, "while True:\n  pass\n" + inMain("pass")},
	{"default argument", LimitMemory, "def f(x = 'x' * 50000000):\n  pass\n" + inMain("pass")},
	{"default of a lambda", LimitSteps, inMain("lambda x = max(" + hugeRange + "): x")},
	{"target of a loop", LimitMemory, inMain("d = {}\nfor d['x' * 50000000] in [1]:\n  pass")},
	{"comprehension", LimitSteps, inMain("[[] for i in " + hugeRange + "]")},
	{"dict comprehension", LimitSteps, inMain("{i: i for i in " + hugeRange + "}")},
	{"empty lists", LimitSteps, forever("", "["+strings.Repeat("[],", 500)+"]")},
	{"empty dicts", LimitMemory, forever("", "{}")},
	{"closures", LimitSteps, forever("", "["+strings.Repeat("lambda: call,", 500)+"]")},
	{"bound methods", LimitSteps, forever("", "["+strings.Repeat("''.join,", 500)+"]")},

	{"recursion", LimitDepth, inMain("main(call)")},
	{"recursion through a key", LimitDepth, inMain("sorted([1], key=main)")},
	{"recursion in two branches", LimitSteps, "def f(n):\n  return n and f(n - 1) + f(n - 1)\n" + inMain("f(60)")},
	{"large frame", LimitMemory, "def f(x):\n  if x:\n    return [" + strings.Repeat("1,", 20000) + "]\n" + forever("", "f(0)")},
	{"large frame by a default", LimitMemory, "def f(x):\n  if x:\n    return lambda y=[" + strings.Repeat("1,", 20000) + "]: y\n" + forever("", "f(0)")},
	{"many parameters", LimitSteps, "def f(" + numbered("p%d=0,", 2000) + "):\n  pass\n" + forever("k = {'p%d' % i: 0 for i in range(1800, 2000)}", "f(**k)")},
	{"star arguments", LimitMemory, inMain("(lambda *a: a)(*" + hugeRange + ")")},
	{"long keyword", LimitSteps, inMain("main(**{'x' * 200000: 1})")},

	{"repeat a string", LimitMemory, inMain("'x' * 50000000")},
	{"repeat a list", LimitMemory, inMain("50000000 * [0]")},
	{"repeat in place", LimitMemory, inMain("x = [b'x']\nx[0] *= 50000000")},
	{"double a string", LimitMemory, forever("x = 'x'", "x += x")},
	{"double a list", LimitMemory, forever("x = [0]", "x = x + x")},
	{"double a list in place", LimitMemory, forever("x = [0]", "x += x")},
	{"double a tuple", LimitMemory, forever("x = (0,)", "x *= 2")},
	{"double by format", LimitSteps, forever("x = 'x'", "x = '%s%s' % (x, x)")},
	{"double by repr", LimitSteps, forever(`x = '"'`, "x = repr(x)")},
	{"double a number", LimitSteps, forever("x = 1", "x += x")},
	{"square a number", LimitMemory, forever("x = 3", "x *= x")},
	{"shift a number", LimitMemory, forever("x = 1", "x <<= 500")},
	{"parse a number", LimitSteps, inMain("int('9' * 90000)")},
	{"parse a number by name", LimitSteps, inMain("int(x = '9' * 90000)")},
	{"parse a large number", LimitMemory, inMain("int('9' * 400)")},
	{"print a number", LimitSteps, forever("x = int('9' * 300)", "'%f %d' % (x, x)")},
	{"parse a float", LimitSteps, forever("", "float('2.4703282292062327e-324')")},
	{"print a float", LimitSteps, forever("", "'%f' % 5e-324")},
	{"divide floats", LimitSteps, forever("", "1e308 % 5e-324")},
	{"compare a float", LimitSteps, forever("", "1 < 0.1")},

	{"max", LimitSteps, inMain("max(" + hugeRange + ")")},
	{"all", LimitSteps, inMain("all(range(1, 1 << 62))")},
	{"list", LimitMemory, inMain("list(" + hugeRange + ")")},
	{"set", LimitSteps, inMain("set(" + hugeRange + ")")},
	{"zip", LimitMemory, inMain("zip(" + hugeRange + ", " + hugeRange + ")")},
	{"sorted", LimitMemory, inMain("sorted(iterable = " + hugeRange + ")")},
	{"extend", LimitMemory, inMain("x = []\nx += " + hugeRange)},
	{"getattr", LimitMemory, inMain("getattr([], 'extend')(" + hugeRange + ")")},
	{"built-in as a key", LimitMemory, inMain("max([" + hugeRange + "], key=list)")},
	{"method as a key", LimitMemory, inMain("sorted([" + hugeRange + "], key=[].extend)")},
	{"code points", LimitSteps, inMain("list(('x' * 900000).codepoints())")},
	{"compare views of strings", LimitSteps, inMain("x, y = ('x' * 400000).elems(), ('x' * 400000).elems()\n[x] * 5000 == [y] * 5000")},
	{"print code points", LimitSteps, inMain("str([('x' * 9000).codepoints()] * 9000)")},

	{"join", LimitMemory, inMain("('x' * 9000).join([''] * 9000)")},
	{"join shared strings", LimitMemory, inMain("''.join(['x' * 9000] * 9000)")},
	{"replace", LimitMemory, inMain("x = 'x' * 9000\nx.replace('', x)")},
	{"rsplit", LimitMemory, inMain("'a b'.rsplit(None, 1 << 30)")},
	{"format", LimitMemory, inMain("('{0}' * 5000).format('x' * 9000)")},
	{"percent", LimitMemory, inMain("('%(a)s' * 1000) % {'a': 'x' * 9000}")},
	{"fail with a separator", LimitMemory, inMain("fail(sep = 'x' * 90000, *([''] * 2000))")},
	{"strip", LimitSteps, inMain("('é' * 20000).strip('ü' * 20000 + 'é')")},
	{"search a string", LimitSteps, forever("x = 'a' * 60000\ny = 'a' * 60 + 'b'", "y in x")},
	{"search a list", LimitSteps, forever("x = ['a' * 9000 + 'b'] * 9000", "'a' * 9000 + 'c' in x")},
	{"reverse a string", LimitSteps, forever("x = 'a' * 20000", "x[::-1]")},
	{"copy a list", LimitMemory, forever("x = [0] * 9000", "x[:]")},
	{"insert at the front", LimitSteps, forever("x = [0] * 30000", "x.insert(0, 0)")},
	{"sort long strings", LimitSteps, inMain("sorted(['a' * 200000, 'a' * 200000] * 1000)")},

	{"print shared parts", LimitSteps, inMain(shared + "str(x)")},
	{"fail with shared parts", LimitSteps, inMain(shared + "fail(x)")},
	{"hash shared parts", LimitSteps, inMain(shared + "{x: 1}")},
	{"look up shared parts", LimitSteps, inMain(shared + "x in {}")},
	{"compare shared parts", LimitSteps, inMain(wide + "x == y")},
	{"compare shared values", LimitSteps, inMain(wide + "{1: x} != {1: y}")},
	{"find shared parts", LimitSteps, inMain(wide + "[x].index(y)")},
	{"order shared parts", LimitSteps, inMain(wide + "min(x, y)")},
	{"print a cycle", LimitDepth, inMain("x = {}\nx[0] = x\n'{}'.format(x)")},
	{"hash a deep tuple", LimitDepth, inMain("x = ()\nfor i in range(5000):\n  x = (x,)\nset([x])")},
	{"missing long key", LimitSteps, inMain("{}['é' * 200000]")},

	{"keys with one hash", LimitSteps, inMain("d = {}\nfor i in range(2000):\n  d[i << 32] = 0")},
	{"keys in one bucket", LimitSteps, inMain("dict(zip(range(0, 1 << 27, 1 << 16), range(2000)))")},
	{"keys with a seeded part", LimitSteps, inMain("{('x' * 20, i << 32): 0 for i in range(1000)}")},
	{"functions as keys", LimitSteps, forever("s = set()", "s.add(lambda: 0)")},
	{"look up a colliding key", LimitSteps, forever("d = {i << 32: 0 for i in range(50)}", "0 in d")},
	{"clear a large table", LimitSteps, forever("d = {i: 0 for i in range(1000)}", "d.clear()")},
}

func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestTheBudgetStopsHostileScripts(t *testing.T) {
	for _, h := range hostiles {
		t.Run(h.name, func(t *testing.T) {
			p := compile(t, h.source, nil)
			var err error
			bytes := allocated(func() { _, err = run(p) })
			if e := failure(t, err); e.Limit != h.limit || e.Line == 0 {
				t.Errorf("got %q and limit %q, want limit %q", e, e.Limit, h.limit)
			}
			if bytes > mostAllocated {
				t.Errorf("allocated %d bytes", bytes)
			}
			if _, again := run(p); *failure(t, again) != *failure(t, err) {
				t.Errorf("first %v, then %v", err, again)
			}
		})
	}
}

func BenchmarkHostileScript(b *testing.B) {
	for _, h := range hostiles {
		b.Run(h.name, func(b *testing.B) {
			p := compile(b, h.source, nil)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := run(p); err == nil {
					b.Fatal("the script was not stopped")
				}
			}
		})
	}
}

// largeValues are operands that cost little to make, and much to use.
var largeValues = []string{
	`"a," * 4000`, `"ǆ " * 2000`, `[""] * 4000`, `("k",) * 4000`, `[(1, 2)] * 2000`, `range(1 << 40, (1 << 40) + 4000)`,
	`("x" * 4000).codepoints()`, `{i: i for i in range(300)}`, `set(range(300))`, `1 << 500`, `1e300`,
}

// repeatedOperations repeats each function, method and operator on large values, for as long as it works.
func repeatedOperations(values []string) []string {
	var scripts []string
	add := func(x, y, statement string) { scripts = append(scripts, forever("x, y = "+x+", "+y, statement)) }
	methods := map[string]map[string]rule{values[0]: stringMethods, values[1]: stringMethods, values[2]: listMethods, values[7]: dictMethods, values[8]: setMethods}
	for _, x := range values {
		for _, name := range slices.Sorted(maps.Keys(functions)) {
			add(x, "0", name+"(x)")
		}
		for _, name := range slices.Sorted(maps.Keys(methods[x])) {
			for _, args := range []string{"", "x", "','", "0, 0", "',', 'ab'"} {
				add(x, "0", "x."+name+"("+args+")")
			}
		}
		for op := range strings.FieldsSeq("+ - * / // % & | ^ << >> == < in") {
			add(x, x, "x "+op+" y")
			add(x, "2", "x "+op+" y")
		}
	}
	return scripts
}

func TestNoOperationAllocatesBeyondItsCharge(t *testing.T) {
	stopped := 0
	for _, source := range repeatedOperations(largeValues) {
		p := compile(t, source, nil)
		var err error
		if bytes := allocated(func() { _, err = run(p) }); bytes > mostAllocated {
			t.Errorf("allocated %d bytes:\n%s", bytes, source)
		}
		if failure(t, err).Limit != "" {
			stopped++
		}
	}
	if stopped < 300 {
		t.Errorf("only %d scripts reached a limit", stopped)
	}
}

var hostileSources = map[string]string{
	"brackets":       "x = " + strings.Repeat("[", 30000) + strings.Repeat("]", 30000),
	"signs":          "x = " + strings.Repeat("-", 60000) + "1",
	"calls":          "x = len" + strings.Repeat("()", 30000),
	"elifs":          "if 1: pass\n" + strings.Repeat("elif 1: pass\n", 4500),
	"digits":         "x = " + strings.Repeat("9", 60000),
	"unknown names":  numbered("known%d=0\n", 2500) + numbered("knowm%d\n", 2500),
	"free variables": "def f(" + numbered("v%d,", 5000) + "):\n return " + strings.Repeat("lambda:", 9) + "[" + numbered("v%d,", 5000) + "]",
	"clauses":        "x = [0 " + strings.Repeat("for i in()", 6000) + "]",
	"operators":      strings.Repeat("1"+strings.Repeat("+1", 200)+"\n", 150),
	"jumps":          "while 1:\n" + strings.Repeat(" if 1:break\n", 5000),
}

func TestCompilingIsBounded(t *testing.T) {
	for name, source := range hostileSources {
		var err error
		bytes := allocated(func() { _, err = Compile(source+"\n"+inMain("pass"), nil) })
		if list, _ := err.(Errors); bytes > 48<<20 || len(list) > maxErrors || strings.Contains(list.Error(), "the script has") { //nolint:errorlint // It is never wrapped.
			t.Errorf("%s: allocated %d bytes, and found %.200v", name, bytes, err)
		}
	}
}

func BenchmarkHostileSource(b *testing.B) {
	for name, source := range hostileSources {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = Compile(source+"\n"+inMain("pass"), nil)
			}
		})
	}
}

func FuzzScript(f *testing.F) {
	for _, h := range hostiles {
		if len(h.source) < 200 {
			f.Add(h.source)
		}
	}
	for _, body := range ordinaryBodies {
		f.Add(inMain(body))
	}
	f.Fuzz(func(t *testing.T, source string) {
		p, err := Compile(source, nil)
		if err != nil {
			return
		}
		m := NewMeter(DefaultBudget, nil)
		var result starlark.Value
		if bytes := allocated(func() { result, err = p.Run(m, starlark.None) }); bytes > mostAllocated {
			t.Fatalf("allocated %d bytes", bytes)
		}
		if err != nil {
			if e := failure(t, err); e.Line < 1 || len(e.Message) > maxMessage {
				t.Fatalf("the error is %v", e)
			}
			return
		}
		if _, err := m.Measure(result); err == nil {
			agree(t, source)
		}
	})
}
