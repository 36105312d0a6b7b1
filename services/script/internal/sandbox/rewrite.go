package sandbox

import (
	"fmt"

	"go.starlark.net/syntax"
)

// The rewriting, where no script can write a name that starts with $:
//
//	x + y                  $+(x, y), and so for each operator but and, or and not
//	x *= y                 x += $*=(y), which evaluates the parts of x once
//	f(x, *y, **z)          $call(f, x, *$spread(y), **$spread(z))
//	x[k]                   $index(x)[k], as a target too
//	x[i:j]                 $slice(x)[i:j]
//	{k: v}                 $dict((k, v))
//	{k: v for x in y}      $pairs([(k, v) for x in y])
//	[x]                    1 and [x], and so for a tuple, a lambda and x.name
//	while x:               while $loop and x:
//
// What is left does a fixed amount of work for each instruction.
const (
	callHook   = "$call"
	spreadHook = "$spread"
	indexHook  = "$index"
	sliceHook  = "$slice"
	dictHook   = "$dict"
	pairsHook  = "$pairs"
	loopMark   = "$loop" // True. Reading it gives even `while True: pass` a line.
)

func binaryHook(op syntax.Token) string { return "$" + op.String() }
func unaryHook(op syntax.Token) string  { return "$unary" + op.String() }

func through(hook string, at syntax.Position, args ...syntax.Expr) syntax.Expr {
	return &syntax.CallExpr{Fn: &syntax.Ident{NamePos: at, Name: hook}, Lparen: at, Args: args, Rparen: at}
}

// padded puts four quick instructions before one that allocates, and so takes as long as five.
// That charges for it at a tenth of the cost of a hook.
func padded(at syntax.Position, e syntax.Expr) syntax.Expr {
	one := &syntax.Literal{Token: syntax.INT, TokenPos: at, Value: int64(1)}
	return &syntax.BinaryExpr{X: one, OpPos: at, Op: syntax.AND, Y: e}
}

func rewriteStmts(stmts []syntax.Stmt) {
	for _, stmt := range stmts {
		rewriteStmt(stmt)
	}
}

func rewriteStmt(stmt syntax.Stmt) {
	switch s := stmt.(type) {
	case *syntax.BranchStmt:
	case *syntax.ExprStmt:
		s.X = rewrite(s.X)
	case *syntax.ReturnStmt:
		s.Result = rewrite(s.Result)
	case *syntax.AssignStmt:
		rewriteTarget(s.LHS)
		s.RHS = rewrite(s.RHS)
		if s.Op != syntax.EQ {
			s.RHS = through(binaryHook(s.Op), s.OpPos, s.RHS)
			s.Op = syntax.PLUS_EQ
		}
	case *syntax.DefStmt:
		rewriteDefaults(s.Params)
		rewriteStmts(s.Body)
	case *syntax.IfStmt:
		s.Cond = rewrite(s.Cond)
		rewriteStmts(s.True)
		rewriteStmts(s.False)
	case *syntax.ForStmt:
		rewriteTarget(s.Vars)
		s.X = rewrite(s.X)
		rewriteStmts(s.Body)
	case *syntax.WhileStmt:
		mark := &syntax.Ident{NamePos: s.While, Name: loopMark}
		s.Cond = &syntax.BinaryExpr{X: mark, OpPos: s.While, Op: syntax.AND, Y: rewrite(s.Cond)}
		rewriteStmts(s.Body)
	default:
		panic(fmt.Sprintf("sandbox: no rule for %T", s))
	}
}

func rewriteTarget(target syntax.Expr) {
	switch t := target.(type) {
	case *syntax.Ident:
	case *syntax.ParenExpr:
		rewriteTarget(t.X)
	case *syntax.TupleExpr:
		for _, part := range t.List {
			rewriteTarget(part)
		}
	case *syntax.ListExpr:
		for _, part := range t.List {
			rewriteTarget(part)
		}
	case *syntax.IndexExpr, *syntax.DotExpr:
		rewrite(t)
	default:
		panic(fmt.Sprintf("sandbox: no rule for the target %T", t))
	}
}

func rewriteDefaults(params []syntax.Expr) {
	for _, param := range params {
		if optional, ok := param.(*syntax.BinaryExpr); ok {
			optional.Y = rewrite(optional.Y)
		}
	}
}

func rewriteEach(list []syntax.Expr) {
	for i, e := range list {
		list[i] = rewrite(e)
	}
}

// rewrite changes expr in place, and returns what stands for it.
func rewrite(expr syntax.Expr) syntax.Expr {
	switch e := expr.(type) {
	case nil, *syntax.Ident, *syntax.Literal:
	case *syntax.ParenExpr:
		e.X = rewrite(e.X)
	case *syntax.ListExpr:
		rewriteEach(e.List)
		return padded(e.Lbrack, e)
	case *syntax.TupleExpr:
		rewriteEach(e.List)
		return padded(e.Lparen, e)
	case *syntax.CondExpr:
		e.Cond = rewrite(e.Cond)
		e.True = rewrite(e.True)
		e.False = rewrite(e.False)
	case *syntax.LambdaExpr:
		rewriteDefaults(e.Params)
		e.Body = rewrite(e.Body)
		return padded(e.Lambda, e)
	case *syntax.IndexExpr:
		e.X = through(indexHook, e.Lbrack, rewrite(e.X))
		e.Y = rewrite(e.Y)
	case *syntax.SliceExpr:
		e.X = through(sliceHook, e.Lbrack, rewrite(e.X))
		e.Lo = rewrite(e.Lo)
		e.Hi = rewrite(e.Hi)
		e.Step = rewrite(e.Step)
	case *syntax.DotExpr:
		e.X = rewrite(e.X)
		return padded(e.Dot, e)
	case *syntax.UnaryExpr:
		e.X = rewrite(e.X)
		if e.Op != syntax.NOT {
			return through(unaryHook(e.Op), e.OpPos, e.X)
		}
	case *syntax.BinaryExpr:
		return rewriteBinary(e)
	case *syntax.CallExpr:
		return rewriteCall(e)
	case *syntax.DictExpr:
		flat := &syntax.TupleExpr{Lparen: e.Lbrace, Rparen: e.Rbrace}
		for _, item := range e.List {
			entry := item.(*syntax.DictEntry)
			flat.List = append(flat.List, rewrite(entry.Key), rewrite(entry.Value))
		}
		return through(dictHook, e.Lbrace, flat)
	case *syntax.Comprehension:
		return rewriteComprehension(e)
	default:
		panic(fmt.Sprintf("sandbox: no rule for %T", e))
	}
	return expr
}

func rewriteBinary(e *syntax.BinaryExpr) syntax.Expr {
	e.X = rewrite(e.X)
	e.Y = rewrite(e.Y)
	if e.Op == syntax.AND || e.Op == syntax.OR {
		return e
	}
	// The commonest test of all, result == "busy", costs no more than its literal is long.
	if literal, ok := e.Y.(*syntax.Literal); ok && (e.Op == syntax.EQL || e.Op == syntax.NEQ) {
		if text, ok := literal.Value.(string); ok && len(text) <= compareRate {
			return e
		}
	}
	return through(binaryHook(e.Op), e.OpPos, e.X, e.Y)
}

func rewriteCall(e *syntax.CallExpr) syntax.Expr {
	args := []syntax.Expr{rewrite(e.Fn)}
	for _, arg := range e.Args {
		if named, ok := arg.(*syntax.BinaryExpr); ok && named.Op == syntax.EQ {
			named.Y = rewrite(named.Y)
		} else if star, ok := arg.(*syntax.UnaryExpr); ok && (star.Op == syntax.STAR || star.Op == syntax.STARSTAR) {
			star.X = through(spreadHook, star.OpPos, rewrite(star.X))
		} else {
			arg = rewrite(arg)
		}
		args = append(args, arg)
	}
	return through(callHook, e.Lparen, args...)
}

func rewriteComprehension(e *syntax.Comprehension) syntax.Expr {
	for _, clause := range e.Clauses {
		switch c := clause.(type) {
		case *syntax.ForClause:
			rewriteTarget(c.Vars)
			c.X = rewrite(c.X)
		case *syntax.IfClause:
			c.Cond = rewrite(c.Cond)
		}
	}
	if !e.Curly {
		e.Body = rewrite(e.Body)
		return e
	}
	entry := e.Body.(*syntax.DictEntry)
	e.Curly = false
	e.Body = &syntax.TupleExpr{Lparen: entry.Colon, List: []syntax.Expr{rewrite(entry.Key), rewrite(entry.Value)}, Rparen: entry.Colon}
	return through(pairsHook, e.Lbrack, e)
}
