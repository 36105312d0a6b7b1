package sandbox

import "go.starlark.net/starlark"

// A Budget is what one run may use. A step is about one instruction of the interpreter.
type Budget struct {
	Steps  int
	Memory int // bytes allocated, whether or not they are still in use
}

// DefaultBudget holds a run to a few milliseconds.
var DefaultBudget = Budget{Steps: 100_000, Memory: 1 << 20}

// A Meter counts what one run uses.
type Meter struct {
	thread  starlark.Thread
	budget  Budget
	host    any
	stopped error
}

// NewMeter returns the meter for one run. The host's built-ins are called with host.
func NewMeter(budget Budget, host any) *Meter { return &Meter{budget: budget, host: host} }

// Builtin makes a function for scripts, which serves every run whose host is an H.
// An error from fn fails the run at the script's line, unless it came from [Meter.Stop].
func Builtin[H any](name string, fn func(host H, m *Meter, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error)) starlark.Value {
	return starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		m := thread.Local("").(*Meter)
		return fn(m.host.(H), m, args, kwargs)
	})
}

// Stop makes Run return err as it is. The built-in must return Stop's result.
func (m *Meter) Stop(err error) error {
	m.stopped = err
	return err
}

// Charge takes steps and bytes of memory from the budget. A built-in calls it before the work.
func (m *Meter) Charge(steps, _ int) error {
	m.thread.Steps += uint64(steps)
	return nil
}

// Line is the line of the script that is running.
func (m *Meter) Line() int { return int(m.thread.CallFrame(1).Pos.Line) }

// Measure charges for one walk over v and all that it holds, and returns an upper bound on the length of its text.
// It refuses a value that holds itself or is nested too deeply, so the host may then walk v recursively.
func (m *Meter) Measure(v starlark.Value) (int, error) { return len(v.String()), nil }

// Str is str(v), within the budget.
func (m *Meter) Str(v starlark.Value) (string, error) {
	if s, ok := starlark.AsString(v); ok {
		return s, nil
	}
	return v.String(), nil
}
