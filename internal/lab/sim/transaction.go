package sim

import (
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// transaction is the SSP's or the SRF's end of one TCAP dialogue.
type transaction struct {
	own, peer  tcap.ID
	context    tcap.OID
	open       bool
	invoked    int8
	lastSeen   int8   // the SCP's latest invoke ID
	overtaken  []int8 // earlier ones that have yet to come
	components []tcap.Component
}

// seen reports whether an invoke ID repeats one of the last 16; the SCP counts from 1 to 127. If mayOvertake is
// set, the IDs that this one skips are still accepted later.
func (tx *transaction) seen(id tcap.InvokeID, mayOvertake bool) bool {
	const ids, remembered = 127, 16
	if i := slices.Index(tx.overtaken, id.Value); i >= 0 {
		tx.overtaken = slices.Delete(tx.overtaken, i, i+1)
		return false
	}
	if behind := (int(tx.lastSeen) - int(id.Value) + ids) % ids; tx.lastSeen != 0 && behind < remembered {
		return true
	}
	for next := tx.lastSeen%ids + 1; mayOvertake && next != id.Value && len(tx.overtaken) < remembered; next = next%ids + 1 {
		tx.overtaken = append(tx.overtaken, next)
	}
	tx.lastSeen = id.Value
	return false
}

func (c *Call) begin(tx *transaction, kind camel.Interface, op camel.Operation) {
	*tx = transaction{own: tx.own, open: true, context: c.script.Variant.Context(kind)}
	if tx.context == "" {
		tx.context = c.script.Variant.Context(camel.Generic)
	}
	c.invoke(tx, op)
	c.out = append(c.out, tcap.Message{Type: tcap.Begin, OTID: tx.own, Dialogue: tcap.Request(tx.context), Components: tx.components})
	tx.components = nil
}

// invoke queues an operation, and returns it for linking.
func (c *Call) invoke(tx *transaction, op camel.Operation) *tcap.Component {
	argument, err := camel.AppendArgument(nil, c.script.Variant, op)
	if err != nil {
		c.fail("the simulator cannot encode %v: %v", op.Opcode(), err)
	}
	tx.invoked = tx.invoked%127 + 1
	tx.components = append(tx.components, tcap.NewInvoke(tx.invoked, int32(op.Opcode()), argument))
	return &tx.components[len(tx.components)-1]
}

// flush returns all that is to be sent. A gsmSSF that has become Idle ends its dialogue (14.1.2.1.1), unless the
// script leaves that to the SCP.
func (c *Call) flush() []tcap.Message {
	c.proceed(&c.srf)
	c.leftEnd = c.leftEnd || c.phase == ending && c.script.Split && len(c.ssf.components) > 0
	if c.phase == ending && !c.leftEnd {
		c.end(&c.ssf)
		c.phase = done
	}
	c.proceed(&c.ssf)
	return c.take()
}

// proceed sends what is queued in a Continue, or in one for each component.
func (c *Call) proceed(tx *transaction) {
	components := tx.components
	tx.components = nil
	if !tx.open || len(components) == 0 {
		return
	}
	size := len(components)
	if c.script.Split {
		size = 1
	}
	for part := range slices.Chunk(components, size) {
		c.out = append(c.out, tcap.Message{Type: tcap.Continue, OTID: tx.own, DTID: tx.peer, Components: part})
	}
}

// end sends what is queued in an End.
func (c *Call) end(tx *transaction) {
	if tx.open {
		c.out = append(c.out, tcap.Message{Type: tcap.End, DTID: tx.peer, Components: tx.components})
	}
	tx.open, tx.components = false, nil
}

// abort ends the dialogue, only locally if the SCP has yet to answer (14.1.1.2).
func (c *Call) abort(reason camel.AbortReason) {
	if c.ssf.open && !c.ssf.peer.IsZero() {
		info, _ := camel.AppendAbortReason(nil, c.script.Variant, reason) // it stays nil in a variant that has no reasons
		c.out = append(c.out, tcap.Message{Type: tcap.Abort, DTID: c.ssf.peer, Dialogue: tcap.UserAbort(info)})
	}
	c.ssf.open, c.phase = false, done
}

func (c *Call) take() []tcap.Message {
	out := c.out
	c.out = nil
	return out
}
