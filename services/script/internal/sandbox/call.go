package sandbox

import (
	"fmt"

	"go.starlark.net/starlark"
)

// A function does its work within the budget.
type function func(m *Meter, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error)

// call is the only way in which a script calls anything.
func (m *Meter) call(fn starlark.Value, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	m.spend(4+len(args), 0)
	for _, pair := range kwargs {
		m.spend(4+len(stringOf(pair[0])), 0) // An error may quote the name, which ** can make long.
	}
	if m.depth == MaxCallDepth {
		exceed(LimitDepth, "calls are nested more than %d deep", MaxCallDepth)
	}
	m.depth++
	defer func() { m.depth-- }()

	switch fn := fn.(type) {
	case *starlark.Function:
		m.enter(fn, args, kwargs)
		return starlark.Call(&m.thread, fn, args, kwargs)
	case *hostFunction:
		return m.callHost(fn, args, kwargs)
	case *starlark.Builtin:
		if rule, ok := ruleOf(fn); ok {
			return rule(m, invocation{fn, args, kwargs})
		}
		return nil, fmt.Errorf("%s is not available to scripts", fn.Name())
	}
	return nil, fmt.Errorf("invalid call of non-function (%s)", fn.Type())
}

// enter charges for a function's frame, and for binding its parameters.
func (m *Meter) enter(fn *starlark.Function, args starlark.Tuple, kwargs []starlark.Tuple) {
	slots := m.program.frames[placeOf(fn.Position())]
	m.spend(4+slots/2+product(len(kwargs), fn.NumParams())/2, valueBytes*slots)
	if fn.HasVarargs() {
		m.spendEach(len(args), 0, valueBytes)
	}
	if fn.HasKwargs() {
		m.spend(0, tableBytes)
		m.update(0, starlark.None, kwargs)
	}
}

// Builtin makes a function for scripts, which serves every run whose host is an H.
// An error from fn fails the run at the script's line, unless it came from [Meter.Stop].
// The call pays for reading its string arguments once. For other work, fn charges the meter.
func Builtin[H any](name string, fn func(host H, m *Meter, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error)) starlark.Value {
	return &hostFunction{
		Value: starlark.NewBuiltin(name, nil),
		name:  name,
		run: func(m *Meter, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
			return fn(m.host.(H), m, args, kwargs)
		},
	}
}

// A hostFunction prints and hashes as a built-in does.
type hostFunction struct {
	starlark.Value
	name string
	run  function
}

func (f *hostFunction) Name() string { return f.name }

// CallInternal makes f a Callable, so that it can be a key= argument.
func (f *hostFunction) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	return meterOf(thread).call(f, args, kwargs)
}

func (m *Meter) callHost(fn *hostFunction, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	m.spend(20, 0)
	for _, arg := range args {
		m.spend(len(stringOf(arg))/2, 0)
	}
	for _, pair := range kwargs {
		m.spend(len(stringOf(pair[1]))/2, 0)
	}
	m.inHost = true
	result, err := fn.run(m, args, kwargs)
	m.inHost = false
	if m.stopped != nil {
		return nil, m.stopped
	}
	return result, err
}

// An invocation is a call of one of Starlark's own functions or methods. The arguments have not been checked.
type invocation struct {
	builtin *starlark.Builtin
	args    starlark.Tuple
	kwargs  []starlark.Tuple
}

// arg is a positional argument, or None.
func (c invocation) arg(i int) starlark.Value {
	if i < len(c.args) {
		return c.args[i]
	}
	return starlark.None
}

func (c invocation) receiver() starlark.Value { return c.builtin.Receiver() }

// A rule charges for an invocation, and makes it.
type rule func(m *Meter, c invocation) (starlark.Value, error)

// costing is the rule for a built-in whose whole cost can be charged before it starts.
func costing(charge func(m *Meter, c invocation)) rule {
	return func(m *Meter, c invocation) (starlark.Value, error) {
		charge(m, c)
		return bounded(c.builtin.CallInternal(&m.thread, c.args, c.kwargs))
	}
}

func ruleOf(builtin *starlark.Builtin) (rule, bool) {
	var rules map[string]rule
	switch builtin.Receiver().(type) {
	case nil:
		if starlark.Universe[builtin.Name()] == builtin {
			rules = functions
		}
	case starlark.String:
		rules = stringMethods
	case starlark.Bytes:
		rules = bytesMethods
	case *starlark.List:
		rules = listMethods
	case *starlark.Dict:
		rules = dictMethods
	case *starlark.Set:
		rules = setMethods
	}
	found, ok := rules[builtin.Name()]
	return found, ok
}
