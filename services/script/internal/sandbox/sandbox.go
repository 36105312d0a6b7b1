// Package sandbox compiles and runs Starlark within a budget of steps and memory.
package sandbox

import (
	"errors"
	"fmt"

	"go.starlark.net/resolve"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// MaxSource is the size of the largest script, in bytes.
const MaxSource = 64 << 10

const filename = "script"

var dialect = syntax.FileOptions{Set: true, While: true, TopLevelControl: true, GlobalReassign: true, Recursion: true}

// A Program is a compiled script. Any number of goroutines may run it at once.
type Program struct {
	code        *starlark.Program
	predeclared starlark.StringDict
}

// Compile checks and compiles a script, which must define main with one parameter.
// Every run shares the predeclared values, so they must be immutable. The error is an [Errors].
func Compile(source string, predeclared starlark.StringDict) (*Program, error) {
	if len(source) > MaxSource {
		return nil, Errors{{Line: 1, Message: fmt.Sprintf("the script has %d bytes; the limit is %d", len(source), MaxSource)}}
	}
	file, code, err := starlark.SourceProgramOptions(&dialect, filename, source, predeclared.Has)
	if bad, ok := errors.AsType[syntax.Error](err); ok {
		return nil, Errors{{Line: int(bad.Pos.Line), Message: bad.Msg}}
	}
	if list, ok := errors.AsType[resolve.ErrorList](err); ok {
		var all Errors
		for _, bad := range list {
			all = append(all, &Error{Line: int(bad.Pos.Line), Message: bad.Msg})
		}
		return nil, all
	}
	for _, stmt := range file.Stmts {
		if def, ok := stmt.(*syntax.DefStmt); ok && def.Name.Name == "main" && len(def.Params) == 1 {
			return &Program{code: code, predeclared: predeclared}, nil
		}
	}
	return nil, Errors{{Line: 1, Message: "the script must define main(call)"}}
}

// Run runs the script's top level and then main(arg), and returns main's result.
// The error is an [*Error], or exactly what a built-in gave to [Meter.Stop].
func (p *Program) Run(m *Meter, arg starlark.Value) (starlark.Value, error) {
	m.thread.SetLocal("", m)
	m.thread.SetMaxExecutionSteps(uint64(m.budget.Steps))
	globals, err := p.code.Init(&m.thread, p.predeclared)
	var result starlark.Value
	if err == nil {
		result, err = starlark.Call(&m.thread, globals["main"], starlark.Tuple{arg}, nil)
	}
	if m.stopped != nil {
		return nil, m.stopped
	}
	if bad, ok := errors.AsType[*starlark.EvalError](err); ok {
		failure := &Error{Message: bad.Msg}
		for _, frame := range bad.CallStack {
			if frame.Pos.Line > 0 {
				failure.Line = int(frame.Pos.Line)
			}
		}
		return nil, failure
	}
	return result, err
}
