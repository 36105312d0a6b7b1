package decode

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// grammar is how a message's components are read: as a variant, or else as plain BER.
type grammar struct {
	variant       camel.Variant
	source        string // of the variant
	unsupported   string
	sharesOpcodes bool // the unsupported protocol shares CAP's operation codes
}

// How the contexts of MAP and of Core INAP CS-1 start. Those of CAP 1 and 2 are among MAP's (TS 29.002 17.3.3).
const (
	mapContexts  = "0.4.0.0.1.0."
	inapContexts = "0.4.0.1.1.1."
)

func choose(context tcap.OID, given camel.Variant, onMAPSubsystems bool, components []tcap.Component) grammar {
	variant, _, supported := camel.LookupContext(context)
	name, sharesOpcodes := camel.UnsupportedContext(context)
	switch {
	case supported:
		return grammar{variant: variant, source: "context"}
	case strings.HasPrefix(context.String(), mapContexts):
		return grammar{unsupported: "MAP"}
	case given != 0:
		return grammar{variant: given, source: "given"}
	case strings.HasPrefix(context.String(), inapContexts):
		return grammar{variant: camel.INAPCS1, source: "context", unsupported: name}
	case sharesOpcodes:
		return grammar{unsupported: name, sharesOpcodes: true}
	case context != "":
		return grammar{unsupported: "the application context " + context.String()}
	case onMAPSubsystems:
		return grammar{unsupported: "MAP"}
	case !slices.ContainsFunc(components, func(c tcap.Component) bool { return !c.Code.IsZero() }):
		return grammar{}
	}
	return guess(components)
}

// guess picks the variant that decodes the components with the fewest skipped elements. CAP 4 wins a tie, since
// it has nearly every field of the earlier phases.
func guess(components []tcap.Component) grammar {
	best := grammar{unsupported: "no context is known, and no variant of CAP or INAP fits"}
	fewest := math.MaxInt
	for _, v := range []camel.Variant{camel.CAP4, camel.CAP3, camel.CAP2, camel.INAPCS1} {
		if skipped, fits := fit(v, components); fits && skipped < fewest {
			best = grammar{variant: v, source: "guess"}
			fewest = skipped
		}
	}
	return best
}

// fit counts what a variant skips or drops. It does not fit if a node would refuse a parameter, or if it has none of the operations.
func fit(v camel.Variant, components []tcap.Component) (skipped int, fits bool) {
	for _, c := range components {
		_, unknown, err := Parameter(v, c)
		switch code, local := c.Code.Local(); {
		case err == nil:
			skipped += len(unknown)
			fits = fits || !c.Code.IsZero()
		case local && c.Kind == tcap.Invoke && isNamed(camel.Opcode(code)) && errors.Is(err, camel.ErrUnsupported):
			skipped += tcap.MaxSize // more than any variant that has the operation can skip
		default:
			op, damage := salvage(v, c)
			if len(damage) == 0 {
				return 0, false
			}
			skipped += len(damage) + len(camel.DescribeSkipped(v, op.Opcode(), c.Parameter))
			fits = true
		}
	}
	return skipped, fits
}

func isNamed(op camel.Opcode) bool { return !strings.HasPrefix(op.String(), "operation(") }

// Parameter lays out a component's argument, result or error under its name, and apart from that the elements
// that the variant does not define.
func Parameter(v camel.Variant, c tcap.Component) (known camel.Field, unknown []camel.Field, err error) {
	code, local := c.Code.Local()
	switch {
	case c.Code.IsZero():
	case !local:
		err = fmt.Errorf("%w global code %v in %v", camel.ErrUnsupported, c.Code, v)
	case c.Kind == tcap.Invoke:
		var op camel.Operation
		if op, err = camel.DecodeArgument(v, camel.Opcode(code), c.Parameter); err == nil {
			known = camel.DescribeArgument(v, op)
			unknown = camel.DescribeSkipped(v, op.Opcode(), c.Parameter)
		}
	case c.Kind == tcap.ReturnError:
		var failure camel.Failure
		if failure, err = camel.DecodeError(v, camel.ErrorCode(code), c.Parameter); err == nil {
			known = camel.DescribeError(v, failure)
		}
	default:
		var result camel.Result
		if result, err = camel.DecodeResult(v, camel.Opcode(code), c.Parameter); err == nil {
			known = camel.DescribeResult(v, result)
		}
	}
	return known, unknown, err
}

// salvage reads an argument as a node does. It returns no damage unless a node would go on without some fields.
func salvage(v camel.Variant, c tcap.Component) (camel.Operation, camel.Damage) {
	code, local := c.Code.Local()
	if c.Kind != tcap.Invoke || !local || camel.Opcode(code).Direction() != camel.ToSCF {
		return nil, nil
	}
	op, damage, err := camel.SalvageArgument(v, camel.Opcode(code), c.Parameter)
	if err != nil {
		return nil, nil
	}
	return op, damage
}

func damagedFields(damage camel.Damage) (fields []camel.Field) {
	for _, d := range damage {
		fields = append(fields, text(d.Path, strings.TrimPrefix(d.Cause.Error(), d.Path+": ")))
	}
	return fields
}

// components lays out each component, and returns the first fault.
func (g grammar) components(all []tcap.Component) (fields []camel.Field, err error) {
	for _, c := range all {
		f, fault := g.component(c)
		fields = append(fields, f)
		err = cmp.Or(err, fault)
	}
	return fields, err
}

// component lays out a component. An operation that the variant lacks is no error, and nor is a damaged field that a node
// would drop. Any other parameter that breaks its type is.
func (g grammar) component(c tcap.Component) (camel.Field, error) {
	fields := []camel.Field{
		when(c.InvokeID.Present, integer("invokeID", c.InvokeID.Value)), when(c.LinkedID.Present, integer("linkedID", c.LinkedID.Value)),
		when(c.Kind == tcap.Reject, text("problem", c.Problem.String())),
	}
	fields = append(fields, g.code(c)...)
	name := map[tcap.Kind]string{tcap.Invoke: "argument", tcap.ReturnError: "parameter"}[c.Kind]
	name = cmp.Or(name, "result")
	parameter := berTree(name, c.Parameter)
	var unknown, damaged []camel.Field
	var err error
	if g.variant != 0 {
		var known camel.Field
		known, unknown, err = Parameter(g.variant, c)
		if op, damage := salvage(g.variant, c); len(damage) > 0 {
			known, unknown, err = camel.DescribeArgument(g.variant, op), camel.DescribeSkipped(g.variant, op.Opcode(), c.Parameter), nil
			damaged = damagedFields(damage)
		}
		if err == nil {
			known.Name = name
			parameter = when(len(c.Parameter) > 0, known)
		}
	}
	if errors.Is(err, camel.ErrUnsupported) {
		fields = append(fields, text("unsupported", strings.TrimPrefix(err.Error(), "unsupported ")))
		err = nil
	}
	if err != nil {
		err = fmt.Errorf("%v: %w", g.variant, err)
	} else {
		err = brokenBER(parameter)
	}
	return node(c.Kind.String(), append(fields, parameter, elements("unknownFields", unknown), elements("damagedFields", damaged))...), err
}

// code gives a component's operation or error, and its name where the protocol is one whose names we know.
func (g grammar) code(c tcap.Component) []camel.Field {
	code, local := c.Code.Local()
	number := integer("opcode", code)
	name := when(isNamed(camel.Opcode(code)), text("operation", camel.Opcode(code).String()))
	if c.Kind == tcap.ReturnError {
		number = integer("errorCode", code)
		name = text("errorName", camel.ErrorCode(code).String())
	}
	if !local {
		return []camel.Field{when(!c.Code.IsZero(), text(number.Name, c.Code.String()))}
	}
	return []camel.Field{number, when(g.variant != 0 || g.sharesOpcodes, name)}
}

// brokenBER finds the place where a tree of plain BER stops being BER.
func brokenBER(f camel.Field) error {
	if cause, broken := strings.CutPrefix(f.Name, "undecodable ("); broken {
		return fmt.Errorf("a parameter is not BER: %s", strings.TrimSuffix(cause, ")"))
	}
	for _, inner := range f.Fields {
		if err := brokenBER(inner); err != nil {
			return err
		}
	}
	return nil
}
