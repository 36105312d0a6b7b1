package script

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.starlark.net/resolve"
	"go.starlark.net/syntax"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/pin"
	"scpnode/services/script/internal/sandbox"
)

// findings are what a script's text shows, without running it.
type findings struct {
	faults, warnings sandbox.Errors
	tables           []services.TableUse
	// reads are the parts of a call's Setup that the script may depend on.
	reads dialogue.SetupParts
}

// inspector walks a script's syntax tree.
type inspector struct {
	findings
	// call is main's parameter, unless main assigns to it.
	call *syntax.Ident
}

// inspect takes a script that has compiled.
func inspect(source string) findings {
	dialect := syntax.FileOptions{While: true, TopLevelControl: true, GlobalReassign: true, Recursion: true}
	file, err := dialect.Parse("script", source, 0)
	if err == nil {
		isBuiltin := func(name string) bool { return builtinNamed(name) != nil }
		err = resolve.File(file, isBuiltin, func(string) bool { return true })
	}
	if err != nil {
		return findings{faults: sandbox.Errors{{Line: 1, Message: err.Error()}}}
	}
	in := &inspector{call: callParameter(file)}
	walk(file, in.visit)
	slices.SortStableFunc(in.faults, func(a, b *sandbox.Error) int { return cmp.Compare(a.Line, b.Line) })
	return in.findings
}

func walk(root syntax.Node, visit func(syntax.Node)) {
	syntax.Walk(root, func(n syntax.Node) bool {
		if n != nil {
			visit(n)
		}
		return true
	})
}

func callParameter(file *syntax.File) (call *syntax.Ident) {
	for _, statement := range file.Stmts {
		if def, ok := statement.(*syntax.DefStmt); ok && def.Name.Name == "main" && len(def.Params) == 1 {
			call, _ = def.Params[0].(*syntax.Ident)
		}
	}
	walk(file, func(n syntax.Node) {
		var target syntax.Expr
		switch n := n.(type) {
		case *syntax.AssignStmt:
			target = n.LHS
		case *syntax.ForStmt:
			target = n.Vars
		default:
			return
		}
		walk(target, func(part syntax.Node) {
			if refersTo(part, call) {
				call = nil
			}
		})
	})
	return call
}

func refersTo(n syntax.Node, variable *syntax.Ident) bool {
	binding := bindingOf(n)
	return variable != nil && binding != nil && binding.First == variable
}

func bindingOf(n syntax.Node) (binding *resolve.Binding) {
	if name, ok := n.(*syntax.Ident); ok {
		binding, _ = name.Binding.(*resolve.Binding)
	}
	return binding
}

// builtinOf returns the built-in that an expression calls, or nil.
func builtinOf(n syntax.Node) *builtin {
	call, ok := n.(*syntax.CallExpr)
	if !ok {
		return nil
	}
	if binding := bindingOf(call.Fn); binding == nil || binding.Scope != resolve.Predeclared {
		return nil
	}
	return builtinNamed(call.Fn.(*syntax.Ident).Name)
}

func lineOf(n syntax.Node) int { return int(syntax.Start(n).Line) }

func (in *inspector) faultf(n syntax.Node, format string, args ...any) {
	in.faults = append(in.faults, &sandbox.Error{Line: lineOf(n), Message: fmt.Sprintf(format, args...)})
}

func (in *inspector) warnf(n syntax.Node, format string, args ...any) {
	in.warnings = append(in.warnings, &sandbox.Error{Line: lineOf(n), Message: fmt.Sprintf(format, args...)})
}

func (in *inspector) visit(n syntax.Node) {
	switch n := n.(type) {
	case *syntax.Ident:
		in.reads |= partsRead[n.Name]
	case *syntax.Literal:
		in.checkHash(n)
	case *syntax.DotExpr:
		in.checkAttribute(n)
	case *syntax.CallExpr:
		in.checkCall(n)
	case *syntax.AssignStmt:
		in.checkSecret(n.LHS, n.RHS)
	case *syntax.BinaryExpr:
		in.checkSecret(n.X, n.Y)
		in.checkSecret(n.Y, n.X)
	case *syntax.DefStmt:
		walk(n, func(inner syntax.Node) {
			if result, ok := inner.(*syntax.ReturnStmt); ok && result.Result != nil {
				in.checkSecret(n.Name, result.Result)
			}
		})
	}
}

// partsRead gives the parts of a Setup that a script may read, if it has a name anywhere.
var partsRead = map[string]dialogue.SetupParts{
	"calling": dialogue.PartCalling, "withheld": dialogue.PartCalling,
	"redirecting": dialogue.PartRedirecting, "original_called": dialogue.PartRedirecting, "redirections": dialogue.PartRedirecting,
	"forwarding_pending": dialogue.PartChargeable, "attempt": dialogue.PartChargeable,
	initialDPAttribute: ^dialogue.SetupParts(0), "getattr": ^dialogue.SetupParts(0),
}

// checkHash also finds a catalog that was read without the right to see its hashes.
func (in *inspector) checkHash(literal *syntax.Literal) {
	if text, _ := literal.Value.(string); strings.HasPrefix(text, pin.Prefix) {
		if err := new(pin.Hash).UnmarshalText([]byte(text)); err != nil {
			in.faultf(literal, "%v", err)
		}
	}
}

func (in *inspector) checkAttribute(dot *syntax.DotExpr) {
	name := dot.Name.Name
	if slices.Contains(attributeNames, name) {
		return
	}
	object, _ := dot.X.(*syntax.Ident)
	switch {
	case refersTo(dot.X, in.call):
		in.faultf(dot.Name, "a call has no attribute %q%s", name, suggest(name, attributeNames))
	case object != nil && object.Name == "call":
		in.warnf(dot.Name, "a call has no attribute %q%s", name, suggest(name, attributeNames))
	}
}

func suggest(word string, choices []string) string {
	const nearEnough, longestWord = 3, 64
	distance := func(choice string) int {
		return levenshtein.ComputeDistance(word[:min(len(word), longestWord)], choice)
	}
	best := slices.MinFunc(choices, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
	if distance(best) > nearEnough {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// checkCall checks the arguments of a built-in, as far as they are written out.
func (in *inspector) checkCall(call *syntax.CallExpr) {
	b := builtinOf(call)
	if b == nil || b.parameters == nil {
		return
	}
	given := map[string]bool{}
	for i, argument := range call.Args {
		if isSpread(argument) {
			return
		}
		var name string
		if named, ok := argument.(*syntax.BinaryExpr); ok && named.Op == syntax.EQ {
			name, argument = named.X.(*syntax.Ident).Name, named.Y
		} else if i < len(b.parameters) {
			name = b.parameters[i]
		}
		if err := b.checkName(name, given[name]); err != nil {
			in.faultf(argument, "%s: %v", b.name, err)
			return
		}
		given[name] = true
		in.checkLiteral(b, name, argument)
	}
	for _, name := range b.parameters[:b.required] {
		if !given[name] {
			in.faultf(call, "%s: %v", b.name, missing(name))
		}
	}
}

func isSpread(argument syntax.Expr) bool {
	unary, ok := argument.(*syntax.UnaryExpr)
	return ok && (unary.Op == syntax.STAR || unary.Op == syntax.STARSTAR)
}

// checkName takes "" for a positional argument that has no parameter.
func (b *builtin) checkName(name string, repeated bool) error {
	switch {
	case name == "":
		return b.tooMany()
	case !slices.Contains(b.parameters, name):
		return b.unknown(fmt.Sprintf("%q", name))
	case repeated:
		return misusef("%s is given twice", name)
	}
	return nil
}

// checkLiteral checks an argument that names something.
func (in *inspector) checkLiteral(b *builtin, parameter string, argument syntax.Expr) {
	literal, ok := argument.(*syntax.Literal)
	if !ok || literal.Token != syntax.STRING {
		return
	}
	text := literal.Value.(string)
	var err error
	switch parameter {
	case "table":
		err = services.CheckTableName(text)
		if !slices.ContainsFunc(in.tables, func(use services.TableUse) bool { return use.Table == text }) {
			in.tables = append(in.tables, services.TableUse{Table: text, Setting: sourceKey(lineOf(literal))})
		}
	case "service":
		err = CheckServiceName(text)
	case "zone":
		if _, found := zoneNamed(text); !found {
			err = unknownZone(fmt.Sprintf("%.40q", text))
		}
	case "cause":
		if endings[text] == "" {
			err = unknownCause(fmt.Sprintf("%.40q", text))
		}
	}
	if err != nil {
		in.faultf(literal, "%s: %v", b.name, err)
	}
}

// secretName matches pin, user_pin and PINCode, but not mapping.
var secretName = regexp.MustCompile(`(^|_)(?i:pin)(s|code)?($|[_0-9A-Z])|[a-z]P(in|IN)($|[_0-9A-Z])|(?i:passw|passcode|secret)`)

// checkSecret warns if what collect returns is assigned to, or compared with, something named like a secret.
func (in *inspector) checkSecret(other, value syntax.Expr) {
	if index, ok := other.(*syntax.IndexExpr); ok {
		other = index.Y
	}
	var name string
	switch other := other.(type) {
	case *syntax.Ident:
		name = other.Name
	case *syntax.Literal:
		name, _ = other.Value.(string)
	}
	if call, ok := value.(*syntax.CallExpr); ok && builtinOf(call) == nil && len(call.Args) == 1 {
		value = call.Args[0] // such as int(collect(...))
	}
	if b := builtinOf(value); b != nil && b.name == "collect" && secretName.MatchString(name) {
		in.warnf(value, "%.40q looks like a secret, and the digits that collect returns are stored in the Raft log; use check_pin", name)
	}
}
