package dialogue

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// ID is our transaction ID. Its low bits are zero for a call's dialogue with the switch, and count its
// dialogues with outside resources, so that all of them find the same call.
type ID uint32

// AssistBits is the number of low bits that a call's ID leaves free.
const AssistBits = 2

// Call returns the ID of the dialogue with the switch.
func (id ID) Call() ID { return id >> AssistBits << AssistBits }

// maxInvokeID keeps invoke IDs positive, which every switch can print.
const maxInvokeID = 127

// transaction is one TCAP dialogue, with the components that the current step has for it.
type transaction struct {
	*pb.Transaction
	id         ID
	components []tcap.Component
	arguments  []byte // of the components
	aborting   camel.AbortReason
}

func (t *transaction) reset(stored *pb.Transaction, id ID) {
	*t = transaction{Transaction: stored, id: id, components: t.components[:0], arguments: t.arguments[:0]}
}

func (t *transaction) variant() camel.Variant { return camel.Variant(t.GetVariant()) }

func (t *transaction) peer() tcap.ID {
	id, _ := tcap.IDFromBytes(t.GetPeerId()) // it was an ID when it was stored
	return id
}

func (t *transaction) queue(c tcap.Component) { t.components = append(t.components, c) }

func (t *transaction) invoke(op camel.Operation, now time.Duration) (err error) {
	before := len(t.arguments)
	if t.arguments, err = camel.AppendArgument(t.arguments, t.variant(), op); err == nil {
		t.invokeEncoded(op.Opcode(), t.arguments[before:], now)
	}
	return err
}

// invokeEncoded queues an operation and starts its timer, unless no answer to it is possible.
func (t *transaction) invokeEncoded(op camel.Opcode, argument []byte, now time.Duration) {
	id := int8(t.Invoked%maxInvokeID + 1)
	t.Invoked++
	t.queue(tcap.NewInvoke(id, int32(op), argument))
	if op.Class() != camel.Class4 {
		// Only the latest of each operation matters, which also bounds the list.
		t.forget(op)
		t.Pending = append(t.Pending, &pb.Invocation{Id: int32(id), Opcode: int32(op), Expires: (now + op.Timer()).Milliseconds()})
	}
}

func (t *transaction) forget(op camel.Opcode) {
	t.Pending = slices.DeleteFunc(t.Pending, func(i *pb.Invocation) bool { return i.GetOpcode() == int32(op) })
}

func (t *transaction) expire(now time.Duration) {
	t.Pending = slices.DeleteFunc(t.Pending, func(i *pb.Invocation) bool { return i.GetExpires() <= now.Milliseconds() })
}

// pending returns the operation that an invoke ID of ours stands for, while its timer runs.
func (t *transaction) pending(id tcap.InvokeID) (camel.Opcode, bool) {
	i := slices.IndexFunc(t.GetPending(), func(i *pb.Invocation) bool { return id.Present && i.GetId() == int32(id.Value) })
	if i < 0 {
		return 0, false
	}
	return camel.Opcode(t.Pending[i].GetOpcode()), true
}

func (t *transaction) awaits(op camel.Opcode) bool {
	return slices.ContainsFunc(t.GetPending(), func(i *pb.Invocation) bool { return i.GetOpcode() == int32(op) })
}

// everInvoked tells a late or repeated answer, which is harmless, from one to nothing.
func (t *transaction) everInvoked(id tcap.InvokeID) bool {
	return id.Value > 0 && uint32(id.Value) <= t.GetInvoked()
}

// flush returns the step's message, if there is anything to say and anyone to hear it.
func (t *transaction) flush(end bool) (tcap.Message, bool) {
	if t.GetEnded() || !end && len(t.components) == 0 {
		return tcap.Message{}, false
	}
	t.Ended = end
	if t.aborting != 0 {
		return t.abort(t.aborting), true
	}
	m := tcap.Message{Type: tcap.End, DTID: t.peer(), Components: t.components}
	if !end {
		m.Type, m.OTID = tcap.Continue, tcap.IDFromUint32(uint32(t.id))
	}
	if len(t.GetContext()) > 0 {
		m.Dialogue, t.Context = tcap.Accept(tcap.OID(t.GetContext())), t.Context[:0]
	}
	return m, true
}

func (t *transaction) abort(reason camel.AbortReason) tcap.Message {
	m := tcap.Message{Type: tcap.Abort, DTID: t.peer()}
	if t.GetHasContext() {
		// Before phase 3 an abort has no reason, and nil comes back.
		info, _ := camel.AppendAbortReason(nil, t.variant(), reason)
		m.Dialogue = tcap.UserAbort(info)
	}
	return m
}

// fault is a component that we cannot act on, with the standard's answer to it.
type fault struct {
	answer tcap.Component
	cause  error
}

func rejection(c tcap.Component, problem tcap.Problem, cause error) *fault {
	return &fault{tcap.NewReject(c.InvokeID, problem), fmt.Errorf("%v: %w", problem, cause)}
}

// readInvoke decodes an operation that was sent to us (14.1.1.4.1).
func readInvoke(v camel.Variant, c tcap.Component) (camel.Operation, *fault) {
	code, local := c.Code.Local()
	opcode := camel.Opcode(code)
	if !local || !v.Has(opcode) || opcode.Direction() != camel.ToSCF {
		return nil, rejection(c, tcap.UnrecognizedOperation, fmt.Errorf("operation %v is not one that an SCP performs in %v", c.Code, v))
	}
	operation, err := camel.DecodeArgument(v, opcode, c.Parameter)
	var answer camel.ErrorCode
	switch {
	case errors.Is(err, camel.ErrMissing):
		answer = camel.ErrorMissingParameter
	case errors.Is(err, camel.ErrOutOfRange):
		answer = camel.ErrorParameterOutOfRange
	case err != nil:
		return nil, rejection(c, tcap.MistypedArgument, err)
	case len(camel.CriticalExtensions(v, operation)) > 0:
		answer, err = camel.ErrorUnexpectedParameter, fmt.Errorf("%v has an unknown extension of criticality abort", opcode)
	default:
		return operation, nil
	}
	if !opcode.Permits(v, answer) {
		return nil, rejection(c, tcap.MistypedArgument, err)
	}
	return nil, &fault{tcap.NewError(c.InvokeID.Value, int32(answer), nil), err}
}
