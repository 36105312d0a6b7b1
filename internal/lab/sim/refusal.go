package sim

import (
	"errors"
	"fmt"
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Refusal is an operation that the SSP did not perform.
type Refusal struct {
	Kind      RefusalKind `json:"kind"`
	Operation string      `json:"operation"`
	State     string      `json:"state"`
	Reason    string      `json:"reason"`
	// Answer names the error or reject. There is none for an operation that has no errors, or that came in an End.
	Answer string `json:"answer,omitempty"`
	// Discarded counts the components that followed it in its message (TS 29.078 14.1.1.2).
	Discarded int `json:"discarded"`
}

func (r Refusal) String() string {
	text := fmt.Sprintf("%s in %s: %s", r.Operation, r.State, r.Reason)
	if r.Answer != "" {
		text += "; answered " + r.Answer
	}
	if r.Discarded > 0 {
		text += fmt.Sprintf("; discarded the next %d", r.Discarded)
	}
	return text
}

// RefusalKind says whose doing a refusal is.
type RefusalKind string

// The kinds of refusal. The first two are the SCP's faults.
const (
	Illegal  RefusalKind = "illegal"
	Repeat   RefusalKind = "repeat"   // a message that came twice, or a grant while one was running
	Late     RefusalKind = "late"     // what it was about had ended before its message came, which no SCP can rule out
	Scripted RefusalKind = "scripted" // see Script.Errors
)

// Refused returns the refusals of the given kinds.
func (r Record) Refused(kinds ...RefusalKind) (refusals []Refusal) {
	for _, refusal := range r.Refusals {
		if slices.Contains(kinds, refusal.Kind) {
			refusals = append(refusals, refusal)
		}
	}
	return refusals
}

// ScriptedError makes the SSP answer an operation with an error.
type ScriptedError struct {
	Operation camel.Opcode
	Error     camel.ErrorCode
	// Skip is how many invocations of the operation come before the one that fails.
	Skip int
}

func (e ScriptedError) check(v camel.Variant) error {
	switch {
	case e.Operation.Direction() != camel.FromSCF || !v.Has(e.Operation):
		return fmt.Errorf("an SCP does not send %v in %v", e.Operation, v)
	case !e.Operation.Permits(v, e.Error):
		return fmt.Errorf("%v does not have the error %v in %v", e.Operation, e.Error, v)
	case e.Skip < 0:
		return errors.New("an error cannot come before its operation's first invocation")
	}
	return nil
}

func (c *Call) scriptedError(op camel.Opcode) *objection {
	if len(c.script.Errors) == 0 {
		return nil
	}
	if c.invocations == nil {
		c.invocations = map[camel.Opcode]int{}
	}
	before := c.invocations[op]
	c.invocations[op]++
	for _, e := range c.script.Errors {
		if e.Operation == op && e.Skip == before {
			return &objection{kind: Scripted, code: e.Error, reason: "the script says so"}
		}
	}
	return nil
}

// objection is why an operation is refused. Its answer is a reject if it has a problem, and otherwise an error.
type objection struct {
	kind    RefusalKind
	reason  string
	problem tcap.Problem
	code    camel.ErrorCode
	silent  bool
	// cancelled is the invocation that a failed Cancel named.
	cancelled camel.InvokeID
}

func object(code camel.ErrorCode, format string, args ...any) *objection {
	return &objection{kind: Illegal, code: code, reason: fmt.Sprintf(format, args...)}
}

func reject(problem tcap.Problem, reason string) *objection {
	return &objection{kind: Illegal, problem: problem, reason: reason}
}

// refuse answers a component, and records that.
func (c *Call) refuse(tx *transaction, component tcap.Component, o *objection, discarded int) {
	code, _ := component.Code.Local()
	op := camel.Opcode(code)
	refusal := Refusal{Kind: o.kind, Operation: op.String(), State: c.state.String(), Reason: o.reason, Discarded: discarded}
	if component.Kind != tcap.Invoke {
		refusal.Operation = "a component"
	}
	if o.code == camel.ErrorParameterOutOfRange && !op.Permits(c.script.Variant, o.code) {
		o.code = camel.ErrorUnexpectedDataValue
	}
	switch {
	case !tx.open || o.silent:
	case o.problem != 0:
		refusal.Answer = o.problem.String()
		tx.components = append(tx.components, tcap.NewReject(component.InvokeID, o.problem))
	case op.Permits(c.script.Variant, o.code):
		refusal.Answer = o.code.String()
		tx.components = append(tx.components, tcap.NewError(component.InvokeID.Value, int32(o.code), c.errorParameter(o)))
	}
	if o.kind == Repeat {
		c.record.Repeated++
	}
	c.record.Refusals = append(c.record.Refusals, refusal)
}

func (c *Call) errorParameter(o *objection) []byte {
	var failure camel.Failure
	switch o.code {
	case camel.ErrorTaskRefused:
		failure = &camel.TaskRefused{}
	case camel.ErrorSystemFailure:
		failure = &camel.SystemFailure{}
	case camel.ErrorRequestedInfoError:
		failure = &camel.RequestedInfoError{Problem: camel.InfoNotAvailable}
	case camel.ErrorCancelFailed:
		failure = &camel.CancelFailed{Problem: camel.CancelUnknownOperation, Operation: o.cancelled}
	default:
		return nil
	}
	parameter, _ := camel.AppendError(nil, c.script.Variant, failure) // the variant permits the error
	return parameter
}
