package sandbox

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// functions are those of Starlark's that scripts have. print is left to the host.
var functions map[string]rule

// The table refers to itself, through key= arguments.
func init() {
	functions = map[string]rule{
		"abs":       costing(func(m *Meter, c invocation) { m.spend(numberSteps(c.arg(0)), 0) }),
		"all":       eachElement(0, 0),
		"any":       eachElement(0, 0),
		"bool":      constant,
		"bytes":     costing(chargeBytes),
		"chr":       constant,
		"dict":      costing(chargeDict),
		"dir":       dir,
		"enumerate": eachElement(3, 5*valueBytes),
		"fail":      costing(chargeFail),
		"float":     costing(chargeFloat),
		"getattr":   costing(chargeAttr),
		"hasattr":   costing(chargeAttr),
		"hash":      costing(func(m *Meter, c invocation) { m.spend(len(stringOf(c.arg(0)))/4, 0) }),
		"int":       costing(chargeInt),
		"len":       constant,
		"list":      eachElement(0, valueBytes),
		"max":       extreme(syntax.GT),
		"min":       extreme(syntax.LT),
		"ord":       costing(func(m *Meter, c invocation) { m.spend(len(stringOf(c.arg(0)))/4, 0) }),
		"range":     constant,
		"repr":      costing(func(m *Meter, c invocation) { m.text(c.arg(0)) }),
		"reversed":  eachElement(0, valueBytes),
		"set":       costing(chargeSet),
		"sorted":    sorted,
		"str":       costing(chargeStr),
		"tuple":     eachElement(0, valueBytes),
		"type":      constant,
		"zip":       costing(chargeZip),
	}
}

// constant is the rule for a built-in whose work does not depend on its arguments.
var constant = costing(func(m *Meter, _ invocation) { m.spend(2, 0) })

// eachElement is the rule for a built-in that iterates over its first argument.
func eachElement(steps, bytes int) rule {
	return costing(func(m *Meter, c invocation) {
		m.spend(4, 0)
		m.iterate(c.arg(0), steps, bytes)
	})
}

func chargeBytes(m *Meter, c invocation) {
	m.spendEach(len(stringOf(c.arg(0))), 1, 3)
	m.iterate(c.arg(0), 2, 1)
}

func chargeDict(m *Meter, c invocation) {
	m.spend(0, tableBytes)
	m.update(0, c.arg(0), c.kwargs)
}

func chargeSet(m *Meter, c invocation) {
	m.spend(0, tableBytes)
	m.insertAll(0, c.arg(0))
}

func chargeStr(m *Meter, c invocation) {
	if !is[starlark.String](c.arg(0)) {
		m.text(c.arg(0))
	}
}

func chargeFail(m *Meter, c invocation) {
	for _, arg := range c.args {
		m.text(arg)
	}
	for _, separator := range c.kwargs {
		m.spendEach(len(c.args), 0, len(stringOf(separator[1])))
	}
}

func chargeFloat(m *Meter, c invocation) {
	s := stringOf(c.arg(0))
	m.spend(25+numberSteps(c.arg(0))+len(s), 0)
	if len(s) > 20 || strings.ContainsAny(s, "eE") {
		m.spend(2000+10*len(s), 0) // Rounding may take arithmetic on hundreds of digits.
	}
}

func chargeInt(m *Meter, c invocation) {
	charge := func(v starlark.Value) {
		digits := len(stringOf(v))
		m.spend(15+numberSteps(v)+digits+product(digits, digits)/512, 0)
	}
	charge(c.arg(0))
	for _, pair := range c.kwargs {
		charge(pair[1])
	}
}

func chargeAttr(m *Meter, c invocation) { m.spend(10+len(stringOf(c.arg(1))), 0) }

func chargeZip(m *Meter, c invocation) {
	rows := math.MaxInt
	steps := 0
	for _, column := range c.args {
		m.spend(8, 0)
		rows = min(rows, m.count(column))
		steps += yieldSteps(column)
	}
	if len(c.args) > 0 {
		m.spendEach(rows, 3+steps, valueBytes*(3+len(c.args)))
	}
}

// dir sorts a copy of the names. Starlark's sorts the host's own slice, which runs may share.
func dir(m *Meter, c invocation) (starlark.Value, error) {
	var v starlark.Value
	if err := starlark.UnpackPositionalArgs("dir", c.args, c.kwargs, 1, &v); err != nil {
		return nil, err
	}
	var list []starlark.Value
	if object, ok := v.(starlark.HasAttrs); ok {
		names := slices.Clone(object.AttrNames())
		m.spendEach(len(names), 12, 4*valueBytes)
		slices.Sort(names)
		for _, name := range names {
			list = append(list, starlark.String(name))
		}
	}
	return starlark.NewList(list), nil
}

// A ranked is an element with the key that orders it.
type ranked struct{ key, element starlark.Value }

func (m *Meter) rank(key starlark.Callable, element starlark.Value) (ranked, error) {
	if key == nil {
		return ranked{element, element}, nil
	}
	m.spend(hookSteps, 0)
	v, err := m.call(key, starlark.Tuple{element}, nil)
	return ranked{v, element}, err
}

// extreme is min or max. Like sorted, it is written anew so that each key and each comparison is charged.
func extreme(beats syntax.Token) rule {
	return func(m *Meter, c invocation) (starlark.Value, error) {
		name := c.builtin.Name()
		var key starlark.Callable
		if err := starlark.UnpackArgs(name, nil, c.kwargs, "key?", &key); err != nil {
			return nil, err
		}
		var candidates starlark.Value = c.args
		if len(c.args) == 1 {
			candidates = c.args[0]
		}
		iterable, ok := candidates.(starlark.Iterable)
		if !ok {
			return nil, fmt.Errorf("%s: %s value is not iterable", name, candidates.Type())
		}
		m.spend(10, 0)
		m.iterate(iterable, 0, 0)
		best, err := m.best(iterable, key, beats)
		if best == nil && err == nil {
			return nil, fmt.Errorf("%s: argument is an empty sequence", name)
		}
		return best, err
	}
}

func (m *Meter) best(iterable starlark.Iterable, key starlark.Callable, beats syntax.Token) (starlark.Value, error) {
	var best ranked
	for element := range starlark.Elements(iterable) {
		next, err := m.rank(key, element)
		better := best.element == nil
		if err == nil && !better {
			better, err = m.compare(beats, next.key, best.key)
		}
		if err != nil {
			return nil, err
		}
		if better {
			best = next
		}
	}
	return best.element, nil
}

func sorted(m *Meter, c invocation) (starlark.Value, error) {
	var iterable starlark.Iterable
	var key starlark.Callable
	var reverse bool
	err := starlark.UnpackArgs("sorted", c.args, c.kwargs, "iterable", &iterable, "key?", &key, "reverse?", &reverse)
	if err != nil {
		return nil, err
	}
	n := m.iterate(iterable, 0, 3*valueBytes)
	m.spend(20+n*bits.Len(uint(n)), 0) // moving the elements
	all := make([]ranked, 0, n)
	for element := range starlark.Elements(iterable) {
		next, err := m.rank(key, element)
		if err != nil {
			return nil, err
		}
		all = append(all, next)
	}
	// The stable sort asks only whether one element is less than another.
	slices.SortStableFunc(all, func(a, b ranked) int {
		if reverse {
			a, b = b, a
		}
		var less bool
		if err == nil {
			less, err = m.compare(syntax.LT, a.key, b.key)
		}
		if less {
			return -1
		}
		return 0
	})
	if err != nil {
		return nil, err
	}
	elements := make([]starlark.Value, len(all))
	for i, each := range all {
		elements[i] = each.element
	}
	return starlark.NewList(elements), nil
}
