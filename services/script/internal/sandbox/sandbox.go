// Package sandbox compiles and runs Starlark within a budget of steps and memory.
//
// Starlark's own limit counts instructions, and one instruction can do any amount of work: "x" * 50000000 is one.
// So Compile rewrites the syntax tree, and each operation whose work depends on its operands goes through a hook that
// charges the run's [Meter] first. A built-in function or method that has no cost here cannot be called.
//
// A cost depends only on the values, and never on a clock, an address or a seeded hash.
// So a run stops at the same point on every node. Each run has its own globals.
//
// The host charges for its own work: in its built-ins, and in the Attr method of its values.
package sandbox

import (
	"errors"

	"go.starlark.net/starlark"
)

// A Program is a compiled script. Any number of goroutines may run it at once.
type Program struct {
	code        *starlark.Program
	predeclared starlark.StringDict // the host's values, and the hooks
	frames      map[place]int       // how many values the frame of each function holds
	nodes       int                 // in the syntax tree
	mainLine    int
}

// Run runs the script's top level and then main(arg), and returns main's result.
// The error is an [*Error], or exactly what a built-in gave to [Meter.Stop].
func (p *Program) Run(m *Meter, arg starlark.Value) (starlark.Value, error) {
	m.start(p)
	result, err := p.run(m, arg)
	if m.stopped != nil {
		return nil, m.stopped
	}
	if err == nil {
		return result, nil
	}
	line := p.mainLine
	if failed, ok := errors.AsType[*starlark.EvalError](err); ok {
		for _, frame := range failed.CallStack {
			if frame.Pos.Line > 0 {
				line = int(frame.Pos.Line)
			}
		}
	}
	return nil, newError(line, err.Error())
}

func (p *Program) run(m *Meter, arg starlark.Value) (_ starlark.Value, err error) {
	defer m.catch(&err)
	m.spend(p.nodes, 0) // Init makes every constant anew.
	globals, err := p.code.Init(&m.thread, p.predeclared)
	if err != nil {
		return nil, err
	}
	return m.call(globals["main"], starlark.Tuple{arg}, nil)
}
