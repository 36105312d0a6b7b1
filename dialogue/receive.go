package dialogue

import (
	"errors"
	"fmt"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// news is what one message says. It is gathered first and acted on in the order of a call's life, since
// switches differ in the order of their components.
type news struct {
	answer      *camel.EventReportBCSM
	reports     []*camel.ApplyChargingReport
	information []*camel.CallInformationReport
	events      []*camel.EventReportBCSM
	alive       bool
	prompt      Event // the outcome of the pending prompt
	refused     bool  // our grant was
	failure     error // of an operation that the call cannot do without
	fault       *fault
}

// Knows reports whether a message belongs to this call. One that only shares its ID, by chance or by a
// guess, does not.
func (d *Dialogue) Knows(h tcap.Header) bool {
	t := d.transactionOf(h)
	return t != nil && (h.OTID.IsZero() || h.OTID == t.peer())
}

func (d *Dialogue) transactionOf(h tcap.Header) *transaction {
	id, _ := h.DTID.Uint32()
	switch {
	case ID(id) == d.ssf.id:
		return &d.ssf
	case d.srf != nil && ID(id) == d.srf.id:
		return d.srf
	}
	return nil
}

// Receive takes a Continue, End or Abort that the dialogue Knows.
func (d *Dialogue) Receive(m tcap.Message) {
	t := d.transactionOf(tcap.Header{DTID: m.DTID})
	t.Ended = t.GetEnded() || m.Type != tcap.Continue
	n := d.gather(t, m)
	if t == d.srf {
		d.hearResource(n)
		return
	}
	d.alive()
	// A P-Abort says only that the call ended at some time. An ActivityTest's result from before the outage
	// says nothing of it.
	staleResult := m.Type == tcap.Continue && len(n.events) == 0 && d.happened() < d.step.Outages.Resumed
	if !m.PAbort && !staleResult {
		d.countOutages()
	} else if m.PAbort && d.outageUncounted() {
		// Our ActivityTest may have crossed the hang-up, which would prove that the call outlasted the outage.
		d.s.EndedAt = d.happened().Milliseconds()
		d.enter(pb.Phase_EXPLAINING, d.step.Policy.Timers.LastReport)
		return
	}
	d.act(n, m.Type)
}

func (d *Dialogue) act(n news, kind tcap.Type) {
	ending := len(n.events) > 0 || kind != tcap.Continue || n.fault != nil
	if n.refused {
		d.grantRefused()
	}
	if n.answer != nil {
		if n.answer.MessageType == camel.Request && !d.s.GetAnswered() {
			d.invoke(&camel.Continue{})
		}
		d.answer(d.happened())
		d.s.AnswerDue = 0
	}
	for _, r := range n.reports {
		d.report(r, ending && (r.LegActive || len(n.events) > 0))
	}
	for _, r := range n.information {
		d.inform(r)
	}
	for _, r := range n.events {
		p, _ := pointOf(r)
		d.interrupt(p, r)
	}

	switch {
	case kind == tcap.Abort:
		d.clear(Aborted, 0)
	case kind == tcap.End:
		d.clear(Cleared, 0)
	case n.fault != nil:
		// A switch cannot recover from our error or reject, so it goes in an End (14.1.2.2.1).
		d.ssf.queue(n.fault.answer)
		d.fail(n.fault.cause)
		d.stopWaiting()
	case n.failure != nil:
		d.fail(n.failure)
	case n.prompt != nil && d.in(pb.Phase_ASSISTING, pb.Phase_PROMPTING):
		d.promptDone(n.prompt)
	case n.alive && d.overdue():
		d.reportOverdue()
	}
}

func (d *Dialogue) gather(t *transaction, m tcap.Message) (n news) {
	for _, c := range m.Components {
		switch c.Kind {
		case tcap.Invoke:
			n.fault = n.invoked(t, c)
		case tcap.ReturnResultLast, tcap.ReturnResultNotLast:
			n.fault = d.succeeded(&n, t, c)
		case tcap.ReturnError, tcap.Reject:
			n.fault = d.failed(&n, t, c)
		}
		if n.fault != nil {
			return n
		}
	}
	if bad := m.BadComponent; bad != nil {
		if reject, ok := bad.Reject(); ok {
			n.fault = &fault{reject, bad}
		}
	}
	return n
}

func (n *news) invoked(t *transaction, c tcap.Component) *fault {
	operation, fault := readInvoke(t.variant(), c)
	switch op := operation.(type) {
	case nil:
		return fault
	case *camel.EventReportBCSM:
		switch p, armed := pointOf(op); {
		case armed && p.ending == "":
			n.answer = op
		case armed:
			n.events = append(n.events, op)
		case op.MessageType == camel.Request:
			n.failure = fmt.Errorf("the switch waits at %v, which was not armed", op.EventTypeBCSM)
		}
	case *camel.ApplyChargingReport:
		n.reports = append(n.reports, op)
	case *camel.CallInformationReport:
		n.information = append(n.information, op)
	case *camel.SpecializedResourceReport:
		return n.announced(t, c, op)
	default:
		return rejection(c, tcap.UnrecognizedOperation, fmt.Errorf("%v came in an open dialogue", op.Opcode()))
	}
	return nil
}

// announced takes a SpecializedResourceReport. Some resources leave out its linked ID.
func (n *news) announced(t *transaction, c tcap.Component, r *camel.SpecializedResourceReport) *fault {
	parent, pending := t.pending(c.LinkedID)
	switch {
	case c.LinkedID.Present && !t.everInvoked(c.LinkedID):
		return rejection(c, tcap.UnrecognizedLinkedID, errors.New("the report is linked to nothing that we invoked"))
	case pending && parent != camel.OpPlayAnnouncement && parent != camel.OpPromptAndCollectUserInformation:
		return rejection(c, tcap.LinkedResponseUnexpected, fmt.Errorf("the report is linked to %v", parent))
	case r.FirstAnnouncementStarted:
	case pending && parent == camel.OpPlayAnnouncement, !c.LinkedID.Present && t.awaits(camel.OpPlayAnnouncement):
		t.forget(camel.OpPlayAnnouncement)
		n.prompt = Played{}
	}
	return nil
}

func (d *Dialogue) succeeded(n *news, t *transaction, c tcap.Component) *fault {
	opcode, pending := t.pending(c.InvokeID)
	switch {
	case !t.everInvoked(c.InvokeID):
		return rejection(c, tcap.ResultUnrecognizedInvocation, errors.New("a result came for nothing that we invoked"))
	case !pending:
		return nil
	case opcode.Class() == camel.Class2:
		return rejection(c, tcap.ResultResponseUnexpected, fmt.Errorf("%v has no result", opcode))
	case c.Kind == tcap.ReturnResultNotLast:
		return rejection(c, tcap.MistypedResult, fmt.Errorf("the result of %v came in parts", opcode))
	}
	result, err := camel.DecodeResult(t.variant(), opcode, c.Parameter)
	if err != nil {
		return rejection(c, tcap.MistypedResult, err)
	}
	t.forget(opcode)
	if digits, ok := result.(*camel.ReceivedInformation); ok {
		n.prompt = Collected{digits.DigitsResponse.Digits}
	} else {
		n.alive = true
	}
	return nil
}

// failed takes an error or a reject of one of our operations.
func (d *Dialogue) failed(n *news, t *transaction, c tcap.Component) *fault {
	opcode, pending := t.pending(c.InvokeID)
	code, _ := c.Code.Local()
	is := func(e camel.ErrorCode) bool { return c.Kind == tcap.ReturnError && camel.ErrorCode(code) == e }
	switch {
	case c.Kind == tcap.ReturnError && !t.everInvoked(c.InvokeID):
		return rejection(c, tcap.ErrorUnrecognizedInvocation, errors.New("an error came for nothing that we invoked"))
	case !pending, c.Problem == tcap.DuplicateInvocation: // our message was repeated, and the first was taken
		return nil
	}
	t.forget(opcode)
	cause := fmt.Errorf("%v was answered with %v", opcode, c.Problem)
	if c.Kind == tcap.ReturnError {
		cause = fmt.Errorf("%v was answered with %v", opcode, camel.ErrorCode(code))
	}
	switch opcode {
	case camel.OpActivityTest:
		n.alive = true
	case camel.OpConnectToResource, camel.OpEstablishTemporaryConnection:
		d.s.OnResource, n.prompt = false, PromptFailed{NoResource}
	case camel.OpPlayAnnouncement, camel.OpPromptAndCollectUserInformation:
		if n.prompt = (PromptFailed{NoResource}); is(camel.ErrorImproperCallerResponse) {
			n.prompt = PromptFailed{NoInput}
		}
	case camel.OpApplyCharging:
		if n.refused = is(camel.ErrorTaskRefused); !n.refused {
			n.failure = cause
		}
	case camel.OpRequestReportBCSMEvent, camel.OpConnect, camel.OpContinueWithArgument:
		n.failure = cause
	default:
		d.fault = errors.Join(d.fault, cause) // the call can do without it
	}
	return nil
}

// Damaged takes a message for this call whose transaction or dialogue portion could not be read. TCAP
// ends the transaction then (Q.774 table 7); the caller sends the abort.
func (d *Dialogue) Damaged(h tcap.Header) {
	d.Receive(tcap.Message{Type: tcap.Abort, DTID: h.DTID})
}
