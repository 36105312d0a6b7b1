package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.starlark.net/resolve"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// MaxSource is the size of the largest script, in bytes.
const MaxSource = 64 << 10

// These bound the compiler's own work.
const (
	maxName       = 100
	maxTreeDepth  = 250 // each elif and each operator of a sum is a level
	maxScopeDepth = 10  // functions and comprehensions
	maxErrors     = 20
)

var dialect = syntax.FileOptions{Set: true, While: true, TopLevelControl: true, GlobalReassign: true, Recursion: true}

// Compile checks and compiles a script, which must define main with one parameter.
// Every run shares the predeclared values, so Compile freezes them. The error is an [Errors].
func Compile(source string, predeclared starlark.StringDict) (*Program, error) {
	if len(source) > MaxSource {
		return nil, Errors{newError(1, fmt.Sprintf("the script has %d bytes; the limit is %d", len(source), MaxSource))}
	}
	file, err := dialect.Parse("script", source, 0)
	if err != nil {
		return nil, errorsOf(err)
	}
	var c checker
	c.checkShape(file)
	if len(c.errors) == 0 {
		c.checkNames(file, predeclared)
		c.checkMain(file)
	}
	if len(c.errors) > 0 {
		slices.SortStableFunc(c.errors, func(a, b *Error) int { return cmp.Compare(a.Line, b.Line) })
		return nil, c.errors[:min(len(c.errors), maxErrors)]
	}

	predeclared.Freeze()
	p := &Program{predeclared: maps.Clone(hooks), nodes: c.nodes, mainLine: c.mainLine}
	maps.Copy(p.predeclared, predeclared)
	// A tree can be resolved only once, so the rewriting needs another.
	file, err = dialect.Parse("script", source, 0)
	if err != nil {
		return nil, errorsOf(err)
	}
	rewriteStmts(file.Stmts)
	p.code, err = starlark.FileProgram(file, p.predeclared.Has)
	if err != nil {
		return nil, errorsOf(err)
	}
	p.frames = frameSizes(file)
	return p, nil
}

func errorsOf(err error) Errors {
	if bad, ok := errors.AsType[syntax.Error](err); ok {
		line := int(bad.Pos.Line)
		if strings.HasPrefix(bad.Msg, "got newline") && bad.Pos.Col == 1 && line > 1 {
			line-- // the parser has already moved past the newline
		}
		return Errors{newError(line, bad.Msg)}
	}
	list, ok := errors.AsType[resolve.ErrorList](err)
	if !ok {
		return Errors{newError(1, err.Error())}
	}
	var all Errors
	for _, bad := range list[:min(len(list), maxErrors)] {
		all = append(all, newError(int(bad.Pos.Line), bad.Msg))
	}
	return all
}

type checker struct {
	errors   Errors
	nodes    int
	mainLine int
}

func (c *checker) report(at syntax.Position, format string, args ...any) {
	c.errors = append(c.errors, newError(int(at.Line), fmt.Sprintf(format, args...)))
}

// checkShape finds the first thing that is not safe to resolve or compile.
func (c *checker) checkShape(file *syntax.File) {
	scopes := []int{0} // for each node on the way from the root, how many scopes are open
	syntax.Walk(file, func(n syntax.Node) bool {
		if n == nil {
			scopes = scopes[:len(scopes)-1]
			return true
		}
		if len(c.errors) > 0 {
			return false
		}
		c.nodes++
		open := scopes[len(scopes)-1]
		switch n := n.(type) {
		case *syntax.DefStmt, *syntax.LambdaExpr, *syntax.Comprehension:
			open++
		case *syntax.LoadStmt:
			c.report(n.Load, "a script cannot load another")
		case *syntax.Ident:
			if len(n.Name) > maxName {
				c.report(n.NamePos, "a name has %d bytes; the limit is %d", len(n.Name), maxName)
			}
		case *syntax.Literal:
			if number, ok := n.Value.(*big.Int); ok && number.BitLen() > MaxIntBits {
				c.report(n.TokenPos, intTooLarge, MaxIntBits)
			}
		}
		scopes = append(scopes, open)
		if open > maxScopeDepth {
			c.report(syntax.Start(n), "functions and comprehensions are nested more than %d deep", maxScopeDepth)
		} else if len(scopes) > maxTreeDepth {
			c.report(syntax.Start(n), "the code is nested more than %d deep; each elif and each operator counts", maxTreeDepth)
		}
		return true
	})
}

// checkNames finds unknown names itself. The resolver would compare each of them with every known one, which takes
// seconds for thousands, and it would not suggest the host's.
func (c *checker) checkNames(file *syntax.File, predeclared starlark.StringDict) {
	anyName := func(string) bool { return true }
	if err := resolve.File(file, anyName, anyName); err != nil {
		c.errors = errorsOf(err)
	}
	known := slices.Concat(predeclared.Keys(), slices.Collect(maps.Keys(functions)), []string{"None", "True", "False"})
	given := len(known)
	var unknown []*syntax.Ident
	syntax.Walk(file, func(n syntax.Node) bool {
		id, ok := n.(*syntax.Ident)
		if !ok {
			return true
		}
		binding, ok := id.Binding.(*resolve.Binding)
		switch {
		case !ok: // the name of a field or of an argument
		case binding.First == id:
			known = append(known, id.Name)
		case binding.Scope == resolve.Predeclared && !slices.Contains(known[:given], id.Name):
			unknown = append(unknown, id)
		}
		return true
	})
	slices.Sort(known)
	for _, id := range unknown[:min(len(unknown), maxErrors)] {
		c.report(id.NamePos, "undefined: %s%s", id.Name, suggestion(id.Name, known))
	}
}

func suggestion(name string, known []string) string {
	hint := ""
	nearest := min(len(name)/3, 2) + 1
	for _, other := range known {
		if other == name || max(len(name)-len(other), len(other)-len(name)) >= nearest {
			continue
		}
		if distance := levenshtein.ComputeDistance(name, other); distance < nearest {
			nearest = distance
			hint = fmt.Sprintf(" (did you mean %s?)", other)
		}
	}
	return hint
}

func (c *checker) checkMain(file *syntax.File) {
	for _, stmt := range file.Stmts {
		def, ok := stmt.(*syntax.DefStmt)
		if !ok || def.Name.Name != "main" {
			continue
		}
		if c.mainLine != 0 {
			c.report(def.Def, "main is already defined, on line %d", c.mainLine)
			continue
		}
		c.mainLine = int(def.Def.Line)
		if len(def.Params) != 1 || is[*syntax.UnaryExpr](def.Params[0]) {
			c.report(def.Def, "main must have one parameter, as in main(call)")
		}
	}
	if c.mainLine == 0 {
		c.errors = append(c.errors, newError(1, "the script must define main(call)"))
	}
}

// A place identifies a function by where it is written.
type place struct{ line, column int32 }

func placeOf(at syntax.Position) place { return place{at.Line, at.Col} }

// frameSizes bounds how many values each function's frame holds: its variables, and the operands that wait on its stack.
// The interpreter allocates them all at each call, even for a list of thousands in a branch that never runs.
func frameSizes(file *syntax.File) map[place]int {
	type level struct {
		function place
		height   int               // of the frame, when the node's next child starts
		inner    *resolve.Function // what the node defines
	}
	sizes := map[place]int{}
	path := []level{{}}
	syntax.Walk(file, func(n syntax.Node) bool {
		if n == nil {
			path = path[:len(path)-1]
			return true
		}
		parent := &path[len(path)-1]
		here := *parent
		if is[syntax.Expr](n) {
			parent.height++
		}
		if fn := parent.inner; fn != nil && isBody(n, fn) {
			here = level{function: placeOf(fn.Pos), height: len(fn.Locals)}
		}
		here.inner = functionOf(n)
		if here.inner != nil {
			here.height += len(here.inner.FreeVars)
		}
		sizes[here.function] = max(sizes[here.function], here.height+1)
		path = append(path, here)
		return true
	})
	return sizes
}

// isBody tells a function's body from its parameters, whose defaults are worked out in the enclosing frame.
func isBody(child syntax.Node, fn *resolve.Function) bool {
	if lambda, ok := fn.Body[0].(*syntax.ReturnStmt); ok && lambda.Result == child {
		return true
	}
	return is[syntax.Stmt](child)
}

func functionOf(n syntax.Node) *resolve.Function {
	switch n := n.(type) {
	case *syntax.DefStmt:
		return n.Function.(*resolve.Function)
	case *syntax.LambdaExpr:
		return n.Function.(*resolve.Function)
	}
	return nil
}

func is[T any](v any) bool {
	_, ok := v.(T)
	return ok
}
