package sandbox

import (
	"fmt"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// hookSteps is what it costs the interpreter to call a hook.
const hookSteps = 4

// hooks are the names that rewritten code uses.
var hooks = makeHooks()

func makeHooks() starlark.StringDict {
	all := starlark.StringDict{loopMark: starlark.True}
	add := func(name string, fn function) {
		all[name] = starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (_ starlark.Value, err error) {
			m := meterOf(thread)
			defer m.catch(&err)
			m.spend(hookSteps, 0)
			return fn(m, args, kwargs)
		})
	}
	addUnary := func(name string, fn func(*Meter, starlark.Value) (starlark.Value, error)) {
		add(name, func(m *Meter, args starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) { return fn(m, args[0]) })
	}

	add(callHook, func(m *Meter, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		return m.call(args[0], args[1:], kwargs)
	})
	addUnary(dictHook, (*Meter).dictLiteral)
	addUnary(pairsHook, (*Meter).dictComprehension)
	for name, fn := range map[string]func(*Meter, starlark.Value) starlark.Value{
		spreadHook: (*Meter).spread, indexHook: (*Meter).indexed, sliceHook: (*Meter).sliced,
	} {
		addUnary(name, func(m *Meter, x starlark.Value) (starlark.Value, error) { return fn(m, x), nil })
	}
	for _, op := range []syntax.Token{syntax.PLUS, syntax.MINUS, syntax.TILDE} {
		addUnary(unaryHook(op), func(m *Meter, x starlark.Value) (starlark.Value, error) { return m.unary(op, x) })
	}
	binary := []syntax.Token{syntax.IN, syntax.NOT_IN, syntax.EQL, syntax.NEQ, syntax.LT, syntax.LE, syntax.GT, syntax.GE}
	for assignment, op := range augmented {
		binary = append(binary, op)
		addUnary(binaryHook(assignment), func(m *Meter, y starlark.Value) (starlark.Value, error) {
			return &operand{Value: y, meter: m, op: op}, nil
		})
	}
	for _, op := range binary {
		add(binaryHook(op), func(m *Meter, args starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
			return m.binary(op, args[0], args[1])
		})
	}
	return all
}

var augmented = map[syntax.Token]syntax.Token{
	syntax.PLUS_EQ: syntax.PLUS, syntax.MINUS_EQ: syntax.MINUS, syntax.STAR_EQ: syntax.STAR, syntax.SLASH_EQ: syntax.SLASH,
	syntax.SLASHSLASH_EQ: syntax.SLASHSLASH, syntax.PERCENT_EQ: syntax.PERCENT, syntax.AMP_EQ: syntax.AMP, syntax.PIPE_EQ: syntax.PIPE,
	syntax.CIRCUMFLEX_EQ: syntax.CIRCUMFLEX, syntax.LTLT_EQ: syntax.LTLT, syntax.GTGT_EQ: syntax.GTGT,
}

// An operand is the right side of an augmented assignment. No type can add one, so the interpreter hands it the left side.
type operand struct {
	starlark.Value
	meter *Meter
	op    syntax.Token
}

func (o *operand) Binary(_ syntax.Token, x starlark.Value, _ starlark.Side) (_ starlark.Value, err error) {
	defer o.meter.catch(&err)
	o.meter.spend(hookSteps, 0)
	return o.meter.assign(o.op, x, o.Value)
}

// spread charges for *x or **x in a call.
func (m *Meter) spread(x starlark.Value) starlark.Value {
	m.iterate(x, 2, 4*valueBytes)
	return x
}

func (m *Meter) indexed(x starlark.Value) starlark.Value {
	if mapping, ok := x.(starlark.Mapping); ok {
		return &meteredMapping{Mapping: mapping, meter: m}
	}
	return x
}

// A meteredMapping stands for x while the interpreter reads or assigns x[k].
type meteredMapping struct {
	starlark.Mapping
	meter *Meter
}

func (x *meteredMapping) Get(key starlark.Value) (v starlark.Value, found bool, err error) {
	defer x.meter.catch(&err)
	x.meter.lookup(starlark.Len(x.Mapping), key)
	v, found, err = x.Mapping.Get(key)
	if !found && err == nil {
		x.meter.text(key) // The interpreter's error prints it.
	}
	return v, found, err
}

func (x *meteredMapping) SetKey(key, v starlark.Value) (err error) {
	defer x.meter.catch(&err)
	dict, ok := x.Mapping.(*starlark.Dict)
	if !ok {
		return fmt.Errorf("%s value does not support item assignment", x.Type())
	}
	return x.meter.setKey(dict, key, v)
}

func (m *Meter) sliced(x starlark.Value) starlark.Value {
	if sequence, ok := x.(starlark.Sliceable); ok {
		return &meteredSequence{Sliceable: sequence, meter: m}
	}
	return x
}

// A meteredSequence stands for x while the interpreter takes x[i:j].
type meteredSequence struct {
	starlark.Sliceable
	meter *Meter
}

// Slice cannot return an error, but catch cancels the thread before its next instruction.
func (x *meteredSequence) Slice(start, end, step int) (part starlark.Value) {
	part = starlark.None
	defer x.meter.catch(new(error))
	x.meter.spend(hookSteps, 0)
	n := (end-start)/step + 1
	switch size := elementBytes(x.Sliceable); {
	case size > 0 && step != 1:
		x.meter.spendEach(n, 1, 2*size)
	case is[*starlark.List](x.Sliceable): // The other types share their elements with a slice.
		x.meter.spendEach(n, 0, size)
	}
	return x.Sliceable.Slice(start, end, step)
}

// dictLiteral makes a dict from a tuple of alternate keys and values.
func (m *Meter) dictLiteral(v starlark.Value) (starlark.Value, error) {
	flat := v.(starlark.Tuple)
	m.spend(0, tableBytes)
	dict := new(starlark.Dict)
	for i := range len(flat) / 2 {
		key := flat[2*i]
		m.insert(i, key)
		if err := dict.SetKey(key, flat[2*i+1]); err != nil {
			return nil, err
		}
		if dict.Len() == i {
			m.text(key)
			return nil, fmt.Errorf("duplicate key: %v", key)
		}
	}
	return dict, nil
}

// dictComprehension makes a dict from a list of pairs.
func (m *Meter) dictComprehension(v starlark.Value) (starlark.Value, error) {
	m.spend(0, tableBytes)
	dict := new(starlark.Dict)
	for item := range v.(*starlark.List).Elements() {
		pair := item.(starlark.Tuple)
		if err := m.setKey(dict, pair[0], pair[1]); err != nil {
			return nil, err
		}
	}
	return dict, nil
}
