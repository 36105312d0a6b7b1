package dialogue

import (
	"slices"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// ID is our transaction ID. Its low bits are zero for a call's transaction with the SSP, and number its
// transactions with external SRFs, so that all of them find the same call.
type ID uint32

// AssistBits is the number of low bits that a call's ID leaves free.
const AssistBits = 2

// Call returns the ID of the transaction with the SSP.
func (id ID) Call() ID { return id >> AssistBits << AssistBits }

// maxInvokeID keeps invoke IDs positive, which every SSP can print.
const maxInvokeID = 127

// transaction is one TCAP dialogue, with the components that the current step has for it.
type transaction struct {
	*pb.Transaction
	id          ID
	components  []tcap.Component
	arguments   []byte            // of the components
	abortReason camel.AbortReason // if set, the step's message is an Abort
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
	start := len(t.arguments)
	t.arguments, err = camel.AppendArgument(t.arguments, t.variant(), op)
	if err != nil {
		return err
	}
	t.invokeEncoded(op.Opcode(), t.arguments[start:], now)
	return nil
}

// invokeEncoded queues an operation and starts its timer, unless no answer to it is possible.
func (t *transaction) invokeEncoded(op camel.Opcode, argument []byte, now time.Duration) {
	id := t.nextInvokeID()
	// Only the latest of each operation matters, which also bounds the list. But one message may furnish twice.
	if op != camel.OpFurnishChargingInformation || !t.hasQueued(op) {
		t.forget(op)
	}
	t.queue(tcap.NewInvoke(id, int32(op), argument))
	if op.Class() != camel.Class4 {
		t.Pending = append(t.Pending, &pb.Invocation{Id: int32(id), Opcode: int32(op), Expires: (now + op.Timer()).Milliseconds()})
	}
}

func (t *transaction) hasQueued(op camel.Opcode) bool {
	return slices.ContainsFunc(t.components, func(c tcap.Component) bool { return c.Kind == tcap.Invoke && c.Code == tcap.LocalCode(int32(op)) })
}

// invokeAgain queues an operation that the peer has discarded.
func (t *transaction) invokeAgain(op *pb.Operation, now time.Duration) {
	t.invokeEncoded(camel.Opcode(op.GetOpcode()), op.GetArgument(), now)
	if invocation := t.invocation(t.components[len(t.components)-1].InvokeID); invocation != nil {
		invocation.SentAgain = true
	}
}

// nextInvokeID passes over any ID that is still in use, as by a long announcement.
func (t *transaction) nextInvokeID() int8 {
	for {
		id := int8(t.Invoked%maxInvokeID + 1)
		t.Invoked++
		if t.invocation(tcap.InvokeID{Value: id, Present: true}) == nil {
			return id
		}
	}
}

// keepFollowers stores, for each dispensable operation of a message, those that follow it.
func (t *transaction) keepFollowers(m tcap.Message) {
	for i, c := range m.Components {
		invocation := t.invocation(c.InvokeID)
		if invocation == nil || !dispensable(camel.Opcode(invocation.GetOpcode())) {
			continue
		}
		for _, follower := range m.Components[i+1:] {
			opcode, _ := follower.Code.Local()
			invocation.FollowedBy = append(invocation.FollowedBy, &pb.Operation{Opcode: opcode, Argument: follower.Parameter})
		}
	}
}

// forgetFollowers is for when the call has moved on, so that sending them again would be wrong.
func (t *transaction) forgetFollowers() {
	for _, invocation := range t.GetPending() {
		invocation.FollowedBy = nil
	}
}

func (t *transaction) forget(op camel.Opcode) {
	t.Pending = slices.DeleteFunc(t.Pending, func(i *pb.Invocation) bool { return i.GetOpcode() == int32(op) })
}

func (t *transaction) forgetInvocation(answered *pb.Invocation) {
	t.Pending = slices.DeleteFunc(t.Pending, func(i *pb.Invocation) bool { return i == answered })
}

func (t *transaction) expire(now time.Duration) {
	t.Pending = slices.DeleteFunc(t.Pending, func(i *pb.Invocation) bool { return i.GetExpires() <= now.Milliseconds() })
}

// invocation returns what an invoke ID of ours stands for while its timer runs, and otherwise nil.
func (t *transaction) invocation(id tcap.InvokeID) *pb.Invocation {
	for _, invocation := range t.GetPending() {
		if id.Present && invocation.GetId() == int32(id.Value) {
			return invocation
		}
	}
	return nil
}

// pending returns the operation that an invoke ID of ours stands for, while its timer runs.
func (t *transaction) pending(id tcap.InvokeID) (camel.Opcode, bool) {
	invocation := t.invocation(id)
	return camel.Opcode(invocation.GetOpcode()), invocation != nil
}

func (t *transaction) awaits(op camel.Opcode) bool {
	return slices.ContainsFunc(t.GetPending(), func(i *pb.Invocation) bool { return i.GetOpcode() == int32(op) })
}

// everInvoked reports whether we have used an invoke ID. A late or repeated answer to such an ID is harmless.
func (t *transaction) everInvoked(id tcap.InvokeID) bool {
	return id.Value > 0 && uint32(id.Value) <= t.GetInvoked()
}

// flush returns the step's message. There is none if the transaction has ended, or if a Continue would be empty.
func (t *transaction) flush(end bool) (tcap.Message, bool) {
	if t.GetEnded() || !end && len(t.components) == 0 {
		return tcap.Message{}, false
	}
	t.Ended = end
	if t.abortReason != 0 {
		return t.abort(t.abortReason), true
	}
	m := tcap.Message{Type: tcap.End, DTID: t.peer(), Components: t.components}
	if !end {
		m.Type, m.OTID = tcap.Continue, tcap.IDFromUint32(uint32(t.id))
	}
	if len(t.GetContext()) > 0 {
		m.Dialogue = tcap.Accept(tcap.OID(t.GetContext()))
		t.Context = t.Context[:0]
	}
	return m, true
}

func (t *transaction) abort(reason camel.AbortReason) tcap.Message {
	m := tcap.Message{Type: tcap.Abort, DTID: t.peer()}
	if t.GetHasContext() {
		// Before CAP 3 an abort has no reason, and info is nil.
		info, _ := camel.AppendAbortReason(nil, t.variant(), reason)
		m.Dialogue = tcap.UserAbort(info)
	}
	return m
}
