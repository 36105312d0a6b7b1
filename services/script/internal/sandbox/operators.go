package sandbox

import (
	"math"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

const intTooLarge = "an integer has more than %d bits"

func (m *Meter) unary(op syntax.Token, x starlark.Value) (starlark.Value, error) {
	m.spend(numberSteps(x), 0)
	return bounded(starlark.Unary(op, x))
}

func (m *Meter) binary(op syntax.Token, x, y starlark.Value) (starlark.Value, error) {
	switch op {
	case syntax.EQL, syntax.NEQ, syntax.LT, syntax.LE, syntax.GT, syntax.GE:
		holds, err := m.compare(op, x, y)
		return starlark.Bool(holds), err
	case syntax.IN, syntax.NOT_IN:
		m.contains(y, x)
	case syntax.PLUS:
		if size := elementBytes(x); size > 0 && x.Type() == y.Type() {
			m.spend(2, size*(starlark.Len(x)+starlark.Len(y)))
		}
	case syntax.STAR:
		m.repeat(x, y)
		m.repeat(y, x)
	case syntax.PERCENT:
		if format, ok := x.(starlark.String); ok {
			m.interpolate(string(format), y)
		}
	case syntax.LTLT, syntax.GTGT:
		m.spend(10, 0) // Even small integers are shifted as big ones.
	default:
		m.combine(x, y)
	}
	m.spend(numberSteps(x)+numberSteps(y), 0)
	return bounded(starlark.Binary(op, x, y))
}

// assign is the right side's work in x op= y. A list or dict is changed in place.
func (m *Meter) assign(op syntax.Token, x, y starlark.Value) (starlark.Value, error) {
	var name string
	switch {
	case op == syntax.PLUS && is[*starlark.List](x) && is[starlark.Iterable](y):
		name = "extend"
	case op == syntax.PIPE && is[*starlark.Dict](x) && is[*starlark.Dict](y):
		name = "update"
	default:
		return m.binary(op, x, y)
	}
	method, err := x.(starlark.HasAttrs).Attr(name)
	if err != nil {
		return nil, err
	}
	_, err = m.call(method, starlark.Tuple{y}, nil)
	return x, err
}

// elementBytes is the size of each element of a sequence that can be added or repeated, and otherwise 0.
func elementBytes(v starlark.Value) int {
	switch v.(type) {
	case starlark.String, starlark.Bytes:
		return 1
	case starlark.Tuple, *starlark.List:
		return valueBytes
	}
	return 0
}

func (m *Meter) repeat(sequence, times starlark.Value) {
	if size := elementBytes(sequence); size > 0 {
		m.spend(4, product(intOf(times), size*starlark.Len(sequence)))
	}
}

// intOf is 0 for all that Starlark refuses as a count.
func intOf(v starlark.Value) int {
	if number, ok := v.(starlark.Int); ok {
		if n, ok := number.Int64(); ok {
			return int(n)
		}
	}
	return 0
}

// numberSteps bounds the work of an operation on a number, beyond that on a small integer.
// Printing, dividing and comparing a float all take time in proportion to its exponent.
func numberSteps(v starlark.Value) int {
	switch v := v.(type) {
	case starlark.Int:
		n, ok := v.Int64()
		if !ok {
			return 10 + v.BigInt().BitLen()
		}
		if n != int64(int32(n)) {
			return 8
		}
	case starlark.Float:
		_, exponent := math.Frexp(float64(v))
		return 25 + 2*max(exponent, -exponent)
	}
	return 0
}

// bounded checks an integer result. That can come after the work, because the operands were bounded.
func bounded(v starlark.Value, err error) (starlark.Value, error) {
	if number, ok := v.(starlark.Int); ok && err == nil {
		if _, small := number.Int64(); !small && number.BigInt().BitLen() > MaxIntBits {
			exceed(LimitMemory, intTooLarge, MaxIntBits)
		}
	}
	return v, err
}

func (m *Meter) compare(op syntax.Token, x, y starlark.Value) (bool, error) {
	m.comparison(x, y, 1)
	return starlark.Compare(op, x, y)
}

// comparison charges for comparing x with y. To order two lists, Starlark first finds where they differ and then
// orders those elements, so it may visit a value once for each level above it.
func (m *Meter) comparison(x, y starlark.Value, depth int) {
	if depth > starlark.CompareLimit {
		return // Starlark gives up here.
	}
	switch x := x.(type) {
	case starlark.String, starlark.Bytes:
		m.spendEach(depth, 1+min(len(stringOf(x)), len(stringOf(y)))/compareRate, 0)
	case starlark.Tuple, *starlark.List:
		m.spend(2*depth, 0)
		if elementBytes(y) != valueBytes {
			return
		}
		xs, ys := x.(starlark.Indexable), y.(starlark.Indexable)
		for i := range min(xs.Len(), ys.Len()) {
			m.comparison(xs.Index(i), ys.Index(i), depth+1)
		}
	case *starlark.Dict:
		m.spend(4*depth, 0)
		if other, ok := y.(*starlark.Dict); ok && x.Len() == other.Len() {
			m.dictComparison(x, other, depth)
		}
	case *starlark.Set:
		m.spend(2*depth, 0)
		for range depth {
			m.combine(x, y)
		}
	default:
		m.spendEach(depth, 2+numberSteps(x)+numberSteps(y), 0)
		if isStringView(x) {
			m.spendEach(depth, m.count(x)/compareRate, 0)
		}
	}
}

func (m *Meter) dictComparison(x, y *starlark.Dict, depth int) {
	for key, mine := range x.Entries() {
		m.spendEach(depth, m.lookup(y.Len(), key), 0)
		if theirs, found, _ := y.Get(key); found {
			m.comparison(mine, theirs, depth+1)
		}
	}
}

// contains charges for `x in container`.
func (m *Meter) contains(container, x starlark.Value) {
	switch container.(type) {
	case starlark.String, starlark.Bytes:
		m.search(stringOf(container), stringOf(x))
	case starlark.Tuple, *starlark.List:
		elements := container.(starlark.Indexable)
		for i := range elements.Len() {
			m.comparison(elements.Index(i), x, 1)
		}
	case starlark.Mapping, *starlark.Set:
		m.lookup(starlark.Len(container), x)
	default:
		m.spend(10, 0)
	}
}

// search charges for finding part in s. At worst, part is compared at every position.
func (m *Meter) search(s, part string) {
	positions := max(len(s)-len(part), 0)
	m.spend(len(s)/4+product(positions, len(part)/64)/8, 0)
}

// interpolate charges for format % x.
func (m *Meter) interpolate(format string, x starlark.Value) {
	m.spend(len(format), len(format))
	m.spendEach(strings.Count(format, "%"), 15, 0)
	m.text(x)
	if dict, ok := x.(*starlark.Dict); ok {
		var widest fieldCost
		for _, v := range dict.Entries() {
			widest.include(m, v)
		}
		m.spendEach(strings.Count(format, "%("), widest.steps+dict.Len(), widest.bytes)
	}
}

// A fieldCost bounds what one named or numbered field of a format costs. Such fields may all repeat one argument.
type fieldCost struct{ steps, bytes int }

// include charges for printing v once.
func (c *fieldCost) include(m *Meter, v starlark.Value) {
	before := m.steps()
	c.bytes = max(c.bytes, m.text(v))
	c.steps = max(c.steps, m.steps()-before)
}

// stringOf is the content of a string or bytes, and otherwise empty.
func stringOf(v starlark.Value) string {
	switch v := v.(type) {
	case starlark.String:
		return string(v)
	case starlark.Bytes:
		return string(v)
	}
	return ""
}
