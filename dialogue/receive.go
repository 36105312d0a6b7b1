package dialogue

import (
	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Knows reports whether a message belongs to this call. One that only shares its ID, by chance or by a
// guess, does not.
func (d *Dialogue) Knows(h tcap.Header) bool {
	t := d.transactionOf(h.DTID)
	return t != nil && (h.OTID.IsZero() || h.OTID == t.peer())
}

func (d *Dialogue) transactionOf(dtid tcap.ID) *transaction {
	id, _ := dtid.Uint32()
	switch {
	case ID(id) == d.ssp.id:
		return &d.ssp
	case d.srf != nil && ID(id) == d.srf.id:
		return d.srf
	}
	return nil
}

// Receive handles a Continue, End or Abort that the dialogue Knows.
func (d *Dialogue) Receive(m tcap.Message) {
	t := d.transactionOf(m.DTID)
	if m.Type != tcap.Continue {
		t.Ended = true
	}
	in := d.readComponents(t, m)
	if t == d.srf {
		d.receiveFromSRF(in)
		return
	}
	// Any message from the SSP counts as the result of an ActivityTest.
	d.call.LastMessageAt = d.step.Now.Milliseconds()
	d.call.ActivityTestDeadline = 0

	switch {
	case m.PAbort && d.outageUncounted():
		// Our ActivityTest may have crossed the disconnect, which would prove that the call outlasted the outage.
		d.call.EndedAt = d.arrival().Milliseconds()
		d.enter(pb.FSMState_MONITORING_EVENT_DUE)
		return
	case m.PAbort:
		// It does not say when the call ended, so the call may not have outlasted an outage.
		d.pAborted = true
	case m.Type == tcap.Continue && len(in.events) == 0 && d.arrival() < d.step.Outages.Resumed:
		// Nor does an ActivityTest result that arrived before the outage ended.
	default:
		d.countOutages()
	}
	if m.Type == tcap.Continue && len(in.events) == 0 {
		d.confirmTalk()
	}
	d.receiveFromSSP(in, m.Type)
}

// receiveFromSSP handles a message's components in the order of a call's life, since SSPs differ in the order
// in which they send them.
func (d *Dialogue) receiveFromSSP(in components, messageType tcap.Type) {
	stateBefore := d.call.GetFsmState()
	d.addFault(in.ignored)
	if in.grantRefused {
		d.grantRefused()
	}
	if in.answer != nil {
		d.answerReport(in.answer)
	}
	endsDialogue := messageType != tcap.Continue || in.invalid != nil
	for _, r := range in.chargingReports {
		d.applyChargingReport(r, len(in.events) > 0, endsDialogue)
	}
	for _, r := range in.informationReports {
		d.callInformationReport(r)
	}
	for _, r := range in.events {
		d.eventReportBCSM(r)
	}

	switch state := d.state(); {
	case messageType == tcap.Abort:
		d.endCall(Aborted, 0)
	case messageType == tcap.End && in.failure != nil:
		d.addFault(in.failure)
		d.endCall(Failed, 0)
	case messageType == tcap.End:
		if in.invalid != nil {
			d.addFault(in.invalid.cause)
		}
		d.endCall(Cleared, 0)
	case in.invalid != nil:
		// An SSP cannot recover from our error or reject, so it goes in an End (14.1.2.2.1).
		d.ssp.queue(in.invalid.answer)
		d.fail(in.invalid.cause)
		d.close()
	case in.failure != nil:
		d.takeBackRouting()
		d.fail(in.failure)
	case in.promptResult != nil && state.promptResult != nil:
		state.promptResult(d, in.promptResult)
	case in.dispensable != nil && d.in(stateBefore):
		d.goOnWithout(*in.dispensable)
	case in.unarmedRequest && !state.suspended && !state.callOver:
		d.invoke(&camel.Continue{})
	case in.activityTestResult && state.activityTestResult != nil:
		state.activityTestResult(d)
	}
}

func (d *Dialogue) receiveFromSRF(in components) {
	if in.invalid != nil {
		d.srf.queue(in.invalid.answer)
		d.addFault(in.invalid.cause)
	}
	lost := in.invalid != nil || d.srf.GetEnded()
	switch {
	case lost && in.promptResult == nil:
		d.srfFailed()
	case lost:
		d.disconnectSRF()
		d.promptResult(in.promptResult)
	case in.promptResult != nil:
		d.promptResult(in.promptResult)
	}
}

// Damaged handles a message for this call whose transaction or dialogue portion could not be read. TCAP
// ends the transaction then (Q.774 table 7); the caller sends the abort.
func (d *Dialogue) Damaged(h tcap.Header) {
	d.Receive(tcap.Message{Type: tcap.Abort, DTID: h.DTID})
}

// Returned handles a message of ours that SCCP could not deliver. The ID is the message's originating one.
func (d *Dialogue) Returned(id ID) {
	switch {
	case d.srf != nil && id == d.srf.id:
		d.srfFailed()
	case id == d.ssp.id && !d.state().callOver && d.call.GetActivityTestDeadline() == 0:
		d.activityTest()
	}
}
