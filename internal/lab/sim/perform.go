package sim

import (
	"errors"
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// perform carries out a message's components, up to the first that it refuses (TS 29.078 14.1.1.2).
func (c *Call) perform(tx *transaction, m tcap.Message) {
	wasIdle := c.state == idle
	for i, component := range m.Components {
		code, _ := component.Code.Local()
		switch {
		case c.phase == done:
			return
		case component.Kind == tcap.ReturnError: // 14.1.2.2.1
			c.fail("the SCP answered with the error %v", camel.ErrorCode(code))
			return
		case component.Kind != tcap.Invoke:
			c.fail("the SCP sent a %v: %v", component.Kind, component.Problem)
			return
		}
		if o := c.performInvoke(tx, component, wasIdle); o != nil {
			c.refuse(tx, component, o, len(m.Components)-i-1)
			return
		}
	}
	if bad := m.BadComponent; bad != nil {
		o := reject(bad.Problem, bad.Error())
		o.silent = bad.Kind == tcap.Reject
		c.refuse(tx, tcap.Component{InvokeID: bad.InvokeID}, o, 0)
	}
}

func (c *Call) performInvoke(tx *transaction, component tcap.Component, wasIdle bool) *objection {
	code, _ := component.Code.Local()
	opcode := camel.Opcode(code)
	if tx.seen(component.InvokeID, c.severalLinks && opcode == camel.OpActivityTest) {
		return &objection{kind: Repeat, problem: tcap.DuplicateInvocation, reason: "its invoke ID has just been used"}
	}
	op, o := c.decode(tx, component)
	if o != nil {
		return o
	}
	if tx == &c.ssf {
		o = c.checkState(opcode)
	}
	if o != nil && wasIdle { // 14.1.1.4.1
		return &objection{kind: Late, problem: tcap.ReleaseInProgress, reason: "the relationship had ended"}
	}
	if o != nil {
		return o
	}
	if o := c.scriptedError(opcode); o != nil {
		return o
	}
	if o := c.execute(tx, component.InvokeID, op); o != nil {
		return o
	}
	// The SSME's operations, and those of an external SRF, never reach the gsmSSF FSM.
	if c.state&suspended != 0 && tx == &c.ssf && opcode != camel.OpActivityTest && opcode != camel.OpCallGap {
		c.startTimer(c.timer.Value)
	}
	return nil
}

// decode reads an invoke (14.1.1.4.1).
func (c *Call) decode(tx *transaction, component tcap.Component) (camel.Operation, *objection) {
	v := c.script.Variant
	code, local := component.Code.Local()
	opcode := camel.Opcode(code)
	switch {
	case !local || !v.Has(opcode) || opcode.Direction() != camel.FromSCF, tx == &c.srf && !slices.Contains(srfOperations, opcode):
		return nil, reject(tcap.UnrecognizedOperation, "the application context does not have it")
	case component.LinkedID.Present:
		return nil, reject(tcap.LinkedResponseUnexpected, "no operation of the SSP has linked operations")
	}
	op, err := camel.DecodeArgument(v, opcode, component.Parameter)
	var o *objection
	switch {
	case errors.Is(err, camel.ErrMissing):
		o = object(camel.ErrorMissingParameter, "%v", err)
	case errors.Is(err, camel.ErrOutOfRange):
		o = object(camel.ErrorParameterOutOfRange, "%v", err)
	case err != nil:
		o = reject(tcap.MistypedArgument, err.Error())
	case len(camel.CriticalExtensions(v, op)) > 0:
		o = object(camel.ErrorUnexpectedParameter, "it has an unknown extension of criticality abort")
	default:
		o = checkBounds(v, op)
	}
	if o != nil && opcode.Class() == camel.Class4 {
		o.problem = tcap.MistypedArgument
	}
	return op, o
}

func (c *Call) execute(tx *transaction, id tcap.InvokeID, operation camel.Operation) *objection {
	switch op := operation.(type) {
	case *camel.RequestReportBCSMEvent:
		return c.requestReport(op)
	case *camel.ApplyCharging:
		return c.applyCharging(op)
	case *camel.FurnishChargingInformation:
		return c.furnish(op)
	case *camel.CallInformationRequest:
		return c.requestInformation(op)
	case *camel.Connect:
		return c.connect(op)
	case *camel.Continue, *camel.ContinueWithArgument:
		c.resume(op)
	case *camel.CollectInformation:
		return c.collect()
	case *camel.ReleaseCall:
		c.record.Cause = op.ReleaseCause().Value
		c.release(c.record.Cause)
		c.sendREL(op)
	case *camel.Cancel:
		return c.cancel(tx, op)
	case *camel.ResetTimer:
		c.resetTimer(op)
	case *camel.ActivityTest:
		tx.components = append(tx.components, tcap.NewResult(id.Value, int32(camel.OpActivityTest), nil))
	case *camel.ConnectToResource:
		return c.connectSRF(userInteraction)
	case *camel.EstablishTemporaryConnection:
		return c.establishTemporaryConnection(op)
	case *camel.DisconnectForwardConnection:
		c.disconnectSRF()
	case *camel.PlayAnnouncement:
		return c.playAnnouncement(tx, id, op)
	case *camel.PromptAndCollectUserInformation:
		return c.promptAndCollect(tx, id, op)
	case *camel.CallGap: // it is taken, and no call is gapped
	}
	return nil
}

// cancel withdraws a prompt, or every request for a report (11.8).
func (c *Call) cancel(tx *transaction, op *camel.Cancel) *objection {
	switch {
	case op.InvokeID != nil:
		return c.cancelPrompt(tx, *op.InvokeID)
	case op.CallSegmentToCancel != nil && op.CallSegmentToCancel.InvokeID != nil:
		return c.cancelPrompt(tx, *op.CallSegmentToCancel.InvokeID)
	case !op.AllRequests:
		return object(camel.ErrorMissingParameter, "it names no operation")
	case tx != &c.ssf || c.state&(waitingForInstructions|monitoring) == 0:
		return &objection{kind: Illegal, silent: true, reason: "allRequests is not allowed in this state"}
	}
	c.armed, c.period, c.information = nil, nil, nil
	if c.state == monitoring {
		c.leave()
	}
	return nil
}
