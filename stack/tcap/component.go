package tcap

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"scpnode/stack/internal/ber"
)

// Kind is a component type. Its value is the number of its tag.
type Kind uint8

// The component types.
const (
	Invoke              Kind = 1
	ReturnResultLast    Kind = 2
	ReturnError         Kind = 3
	Reject              Kind = 4
	ReturnResultNotLast Kind = 7
)

var kindNames = map[Kind]string{
	Invoke: "invoke", ReturnResultLast: "returnResultLast", ReturnError: "returnError", Reject: "reject",
	ReturnResultNotLast: "returnResultNotLast",
}

func (k Kind) String() string { return nameOf(kindNames, "Kind", k) }

func (k Kind) tag() ber.Tag   { return ber.Context | ber.Constructed | ber.Tag(k) }
func (k Kind) isResult() bool { return k == ReturnResultLast || k == ReturnResultNotLast }

func kindOf(tag ber.Tag) Kind {
	if k := Kind(tag.Number()); k.tag() == tag && (k == Invoke || k.isResult() || k == ReturnError || k == Reject) {
		return k
	}
	return 0
}

const (
	tagLinkedID   = ber.Context | ber.Tag(0)
	tagNoLinkedID = ber.Context | 1 // X.880's way to say that there is none
)

// InvokeID names an invocation within its dialogue. The zero InvokeID is absent: a NULL in a Reject, or no linked ID.
type InvokeID struct {
	Value   int8
	Present bool
}

// NewInvokeID returns an ID that is present.
func NewInvokeID(v int8) InvokeID { return InvokeID{Value: v, Present: true} }

func (id InvokeID) String() string {
	if !id.Present {
		return "absent"
	}
	return strconv.Itoa(int(id.Value))
}

// Component asks for an operation, or answers such a request.
type Component struct {
	Kind      Kind
	InvokeID  InvokeID // only a Reject may lack one
	LinkedID  InvokeID // of an Invoke: the peer's invocation that it belongs to
	Problem   Problem  // of a Reject
	Code      Code     // the operation, or the error; a result has one only if it has a parameter
	Parameter []byte   // one whole BER element, or nil
}

// NewInvoke returns an Invoke of a local operation. The argument may be nil.
func NewInvoke(id int8, operation int32, argument []byte) Component {
	return Component{Kind: Invoke, InvokeID: NewInvokeID(id), Code: LocalCode(operation), Parameter: argument}
}

// NewResult returns a ReturnResultLast. With a nil result, the operation is left out too.
func NewResult(id int8, operation int32, result []byte) Component {
	c := Component{Kind: ReturnResultLast, InvokeID: NewInvokeID(id)}
	if len(result) > 0 {
		c.Code, c.Parameter = LocalCode(operation), result
	}
	return c
}

// NewError returns a ReturnError with a local error code. The parameter may be nil.
func NewError(id int8, code int32, parameter []byte) Component {
	return Component{Kind: ReturnError, InvokeID: NewInvokeID(id), Code: LocalCode(code), Parameter: parameter}
}

// NewReject returns a Reject of the component that had the ID.
func NewReject(id InvokeID, problem Problem) Component {
	return Component{Kind: Reject, InvokeID: id, Problem: problem}
}

func (c *Component) decode(e ber.Element) error {
	c.Kind = kindOf(e.Tag)
	if c.Kind == 0 {
		return fmt.Errorf("%v at offset %d is not a component type", e.Tag, e.Offset())
	}
	f := fieldsOf(e)
	if c.Kind != Reject || !f.null(ber.Null, "invokeID") {
		c.InvokeID = f.invokeID(ber.Integer, "invokeID")
	}
	switch c.Kind {
	case Invoke:
		if !f.null(tagNoLinkedID, "linkedID") && f.has(tagLinkedID) {
			c.LinkedID = f.invokeID(tagLinkedID, "linkedID")
		}
		c.Code, c.Parameter = f.code("opcode"), f.parameter()
	case ReturnResultLast, ReturnResultNotLast:
		if f.has(ber.Sequence) {
			result := f.enter(ber.Sequence, "result")
			c.Code = result.code("opcode")
			c.Parameter = result.parameter()
			f.leave(&result)
		}
	case ReturnError:
		c.Code, c.Parameter = f.code("errcode"), f.parameter()
	case Reject:
		c.Problem = f.problem()
	}
	return f.end()
}

func (f *fields) invokeID(tag ber.Tag, name string) InvokeID {
	v := f.integer(tag, name, math.MinInt8, math.MaxInt8)
	return InvokeID{Value: int8(v), Present: f.err == nil}
}

func (f *fields) parameter() []byte {
	e, _ := f.next("parameter")
	return e.Raw
}

func (f *fields) problem() Problem {
	for family := GeneralProblem; family <= ReturnErrorProblem; family++ {
		if f.has(family.tag()) {
			return Problem(family)<<8 | Problem(f.integer(family.tag(), "problem", 0, math.MaxUint8))
		}
	}
	f.missing("problem")
	return 0
}

func (f Family) tag() ber.Tag { return ber.Context | ber.Tag(f-GeneralProblem) }

func (c *Component) append(dst []byte) []byte {
	dst, component := ber.Open(dst, c.Kind.tag())
	if c.InvokeID.Present {
		dst = ber.AppendInt(dst, ber.Integer, int64(c.InvokeID.Value))
	} else {
		dst = ber.AppendNull(dst, ber.Null)
	}
	if c.LinkedID.Present {
		dst = ber.AppendInt(dst, tagLinkedID, int64(c.LinkedID.Value))
	}
	switch {
	case c.Kind == Reject:
		dst = ber.AppendInt(dst, c.Problem.Family().tag(), int64(uint8(c.Problem)))
	case !c.Kind.isResult():
		dst = append(c.Code.append(dst), c.Parameter...)
	case len(c.Parameter) > 0:
		var result ber.Mark
		dst, result = ber.Open(dst, ber.Sequence)
		dst = ber.Close(append(c.Code.append(dst), c.Parameter...), result)
	}
	return ber.Close(dst, component)
}

func (c *Component) check() error {
	hasCode := !c.Code.IsZero()
	hasParameter := len(c.Parameter) > 0
	switch {
	case kindOf(c.Kind.tag()) == 0:
		return errors.New("there is no such component type")
	case c.Kind != Invoke && c.LinkedID.Present:
		return errors.New("only an invoke has a linked ID")
	case c.Kind == Reject:
		return c.checkReject()
	case !c.InvokeID.Present:
		return errors.New("the invoke ID is missing")
	case c.Problem != 0:
		return errors.New("only a reject has a problem")
	case c.Kind.isResult() && hasCode != hasParameter:
		return errors.New("a result has both an operation code and a parameter, or neither")
	case !c.Kind.isResult() && !hasCode:
		return errors.New("the code is missing")
	case c.Code.global != "" && !ber.ValidOID(c.Code.global):
		return fmt.Errorf("global code: %w", ber.ErrOID)
	}
	if hasParameter {
		if _, err := ber.Parse(c.Parameter); err != nil {
			return fmt.Errorf("the parameter is not one BER element: %w", err)
		}
	}
	return nil
}

func (c *Component) checkReject() error {
	switch family := c.Problem.Family(); {
	case family < GeneralProblem || family > ReturnErrorProblem:
		return errors.New("the problem is missing, or of no known family")
	case !c.Code.IsZero() || len(c.Parameter) > 0:
		return errors.New("a reject has no code and no parameter")
	}
	return nil
}
