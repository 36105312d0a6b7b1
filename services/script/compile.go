package script

import (
	"errors"
	"runtime"
	"sync"
	"weak"

	"scpnode/services/script/internal/sandbox"
)

// compiled is all that follows from a script's text. It never changes.
type compiled struct {
	program  *sandbox.Program
	findings findings
	err      error
}

// inUse maps a source to a weak.Pointer[compiled]. YAML aliases can repeat a large script hundreds of times in
// a catalog, and most versions of a catalog repeat the scripts of the last.
var inUse sync.Map

func compile(source string) *compiled {
	if known, found := inUse.Load(source); found {
		if c := known.(weak.Pointer[compiled]).Value(); c != nil {
			return c
		}
	}
	c := new(compiled)
	c.program, c.err = sandbox.Compile(source, predeclared)
	faults, _ := errors.AsType[sandbox.Errors](c.err)
	if c.err == nil {
		c.findings = inspect(source)
		faults = c.findings.faults
	}
	if len(faults) > 0 {
		c.err = sourceError{faults}
	}
	pointer := weak.Make(c)
	inUse.Store(source, pointer)
	runtime.AddCleanup(c, func(source string) { inUse.CompareAndDelete(source, pointer) }, source)
	return c
}
