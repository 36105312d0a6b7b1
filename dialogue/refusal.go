package dialogue

import (
	"errors"
	"fmt"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// After an error or a reject, the SSP discards the rest of our message (14.1.1.2) and goes on waiting. So every
// refusal needs an answer: we send again what followed, or we release the call.

// refusal is an error or a reject, for an operation of ours.
type refusal struct {
	invocation *pb.Invocation
	isError    bool
	code       camel.ErrorCode // of an error
	cause      error
}

func (r refusal) is(code camel.ErrorCode) bool { return r.isError && r.code == code }

func (r refusal) opcode() camel.Opcode { return camel.Opcode(r.invocation.GetOpcode()) }

// dispensable reports whether a call can go on without an operation.
func dispensable(op camel.Opcode) bool {
	switch op {
	case camel.OpFurnishChargingInformation, camel.OpCallInformationRequest, camel.OpDisconnectForwardConnection, camel.OpResetTimer:
		return true
	default:
		return false
	}
}

func (d *Dialogue) readErrorOrReject(in *components, t *transaction, c tcap.Component) *invalidComponent {
	invocation := t.invocation(c.InvokeID)
	isError := c.Kind == tcap.ReturnError
	switch {
	case isError && !t.everInvoked(c.InvokeID):
		return reject(c, tcap.ErrorUnrecognizedInvocation, errors.New("an error came for nothing that we invoked"))
	case c.Problem == tcap.DuplicateInvocation: // our message was repeated, and the first copy was accepted
	case c.Problem == tcap.ReleaseInProgress: // our operation crossed the end of the call, whose reports are on their way
	case invocation != nil:
		d.readRefusal(in, t, newRefusal(invocation, c))
	case isError || t != &d.ssp || !rejectsInvoke(c.Problem):
	case d.call.GetSrfConnected() && !c.InvokeID.Present:
		in.failure = fmt.Errorf("an operation of a user interaction was answered with %v", c.Problem)
	case d.in(pb.FSMState_MONITORING_ATTEMPT):
		// It is for a Continue, which is never pending, or the SSP could not read the invoke ID.
		in.failure = fmt.Errorf("an operation that routes the call was answered with %v", c.Problem)
	}
	return nil
}

func rejectsInvoke(p tcap.Problem) bool {
	return p.Family() == tcap.GeneralProblem || p.Family() == tcap.InvokeProblem
}

func newRefusal(invocation *pb.Invocation, c tcap.Component) refusal {
	r := refusal{invocation: invocation, isError: c.Kind == tcap.ReturnError}
	var answer fmt.Stringer = c.Problem
	if r.isError {
		local, _ := c.Code.Local()
		r.code = camel.ErrorCode(local)
		answer = r.code
	}
	r.cause = fmt.Errorf("%v was answered with %v", r.opcode(), answer)
	return r
}

func (d *Dialogue) readRefusal(in *components, t *transaction, r refusal) {
	t.forgetInvocation(r.invocation)
	switch r.opcode() {
	case camel.OpActivityTest:
		in.activityTestResult = true
	case camel.OpConnectToResource, camel.OpEstablishTemporaryConnection:
		d.call.SrfConnected = false
		in.promptResult = PromptFailed{NoResource}
	case camel.OpPlayAnnouncement, camel.OpPromptAndCollectUserInformation:
		in.promptResult = PromptFailed{NoResource}
		if r.is(camel.ErrorImproperCallerResponse) {
			in.promptResult = PromptFailed{NoInput}
		}
	case camel.OpApplyCharging:
		d.readRefusedGrant(in, r)
	case camel.OpRequestReportBCSMEvent:
		d.readRefusedAttempt(in, r)
	case camel.OpConnect, camel.OpContinueWithArgument:
		// Some SSPs discard nothing, and have routed the call by the first copy.
		alreadyRouted := r.invocation.GetSentAgain() && r.is(camel.ErrorUnexpectedComponentSequence)
		if !alreadyRouted && !d.call.GetAnswered() {
			in.failure = r.cause
		}
	default:
		if r.opcode() == camel.OpCallInformationRequest && d.call.GetInformationReportsDue() > 0 {
			d.call.InformationReportsDue--
		}
		d.addFault(r.cause)
		in.dispensable = &r // only the last counts: a second shows that the SSP did not stop at the first
	}
}

func (d *Dialogue) readRefusedGrant(in *components, r refusal) {
	switch {
	case !d.call.GetAnswered():
		d.readRefusedAttempt(in, r)
	case r.is(camel.ErrorTaskRefused):
		in.grantRefused = true
	default:
		in.failure = r.cause
	}
}

// readRefusedAttempt handles the refusal of the arming or of the first grant. The SSP has discarded the requests for
// reports with it. If the call has been answered, the SSP has refused only a second copy of our message.
func (d *Dialogue) readRefusedAttempt(in *components, r refusal) {
	if d.call.GetAnswered() {
		return
	}
	in.failure = r.cause
	d.expectNoReports()
}

func (d *Dialogue) expectNoReports() {
	if c := d.call.GetCharging(); c != nil {
		c.ReportDue = false
	}
	d.call.InformationReportsDue = 0
}

// routedUnmonitored reports whether only an earlier attempt's reports keep the dialogue open.
func (d *Dialogue) routedUnmonitored() bool {
	return d.in(pb.FSMState_IDLE_REPORTS_DUE) && d.ending() == Routed
}

// takeBackRouting lets us release a call that we took for routed, when the SSP still waits for instructions.
func (d *Dialogue) takeBackRouting() {
	if d.routedUnmonitored() {
		d.forgetAttempt()
		d.enter(pb.FSMState_WAITING_FOR_INSTRUCTIONS)
	}
}

// goOnWithout answers the refusal of a dispensable operation.
func (d *Dialogue) goOnWithout(r refusal) {
	// Any other error leaves the caller connected to the SRF, where the SSP would refuse to route the call.
	stillConnected := r.opcode() == camel.OpDisconnectForwardConnection && !r.is(camel.ErrorUnexpectedComponentSequence)
	// Before level 2, what followed is not stored.
	notStored := !d.atLevel2() && r.opcode() != camel.OpResetTimer
	sspWaits := d.state().suspended || d.in(pb.FSMState_MONITORING_ATTEMPT) || d.routedUnmonitored()
	if sspWaits && (stillConnected || notStored) {
		if stillConnected {
			d.call.SrfConnected = false // or a second refused disconnect would take the release with it
		}
		d.takeBackRouting()
		d.expectNoReports()
		d.release(Release{Ending: Failed})
		return
	}
	for _, op := range r.invocation.GetFollowedBy() {
		d.ssp.invokeAgain(op, d.step.Now)
	}
}
