package dialogue

import (
	"errors"
	"fmt"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// components is the decoded content of one message, up to its first invalid component.
type components struct {
	answer             *camel.EventReportBCSM
	events             []*camel.EventReportBCSM // all but the answer
	chargingReports    []*camel.ApplyChargingReport
	informationReports []*camel.CallInformationReport
	activityTestResult bool
	promptResult       Event // Played, Collected or PromptFailed
	grantRefused       bool
	failure            error // of an operation that the call cannot do without
	invalid            *invalidComponent
}

// invalidComponent is a component that we cannot act on, with the standard's answer to it.
type invalidComponent struct {
	answer tcap.Component
	cause  error
}

func reject(c tcap.Component, problem tcap.Problem, cause error) *invalidComponent {
	return &invalidComponent{tcap.NewReject(c.InvokeID, problem), fmt.Errorf("%v: %w", problem, cause)}
}

func (d *Dialogue) readComponents(t *transaction, m tcap.Message) (in components) {
	for _, c := range m.Components {
		switch c.Kind {
		case tcap.Invoke:
			in.invalid = d.readInvoke(&in, t, c)
		case tcap.ReturnResultLast, tcap.ReturnResultNotLast:
			in.invalid = in.readResult(t, c)
		case tcap.ReturnError, tcap.Reject:
			in.invalid = d.readErrorOrReject(&in, t, c)
		}
		if in.invalid != nil {
			return in
		}
	}
	if bad := m.BadComponent; bad != nil {
		if answer, ok := bad.Reject(); ok {
			in.invalid = &invalidComponent{answer, bad}
		}
	}
	return in
}

func (d *Dialogue) readInvoke(in *components, t *transaction, c tcap.Component) *invalidComponent {
	operation, invalid := d.decodeInCall(t.variant(), c)
	if invalid != nil {
		return invalid
	}
	switch op := operation.(type) {
	case *camel.EventReportBCSM:
		switch dp, armed := detectionPointOf(op); {
		case armed && dp.ending == "":
			in.answer = op
		case armed:
			in.events = append(in.events, op)
		case op.MessageType == camel.Request:
			in.failure = fmt.Errorf("the SSP waits at %v, which was not armed", op.EventTypeBCSM)
		}
	case *camel.ApplyChargingReport:
		in.chargingReports = append(in.chargingReports, op)
	case *camel.CallInformationReport:
		in.informationReports = append(in.informationReports, op)
	case *camel.SpecializedResourceReport:
		return in.readResourceReport(t, c, op)
	default:
		return reject(c, tcap.UnrecognizedOperation, fmt.Errorf("%v came in an open dialogue", op.Opcode()))
	}
	return nil
}

// decodeInvoke decodes an operation that was sent to us (14.1.1.4.1), without its damaged optional fields. Of an
// invalid operation it returns as much as could be read, or nil.
func decodeInvoke(v camel.Variant, c tcap.Component) (camel.Operation, camel.Damage, *invalidComponent) {
	code, local := c.Code.Local()
	opcode := camel.Opcode(code)
	if !local || !v.Has(opcode) || opcode.Direction() != camel.ToSCF {
		return nil, nil, reject(c, tcap.UnrecognizedOperation, fmt.Errorf("operation %v is not one that an SCP performs in %v", c.Code, v))
	}
	operation, damage, err := camel.SalvageArgument(v, opcode, c.Parameter)
	var answer camel.ErrorCode
	switch {
	case errors.Is(err, camel.ErrMissing):
		answer = camel.ErrorMissingParameter
	case errors.Is(err, camel.ErrOutOfRange):
		answer = camel.ErrorParameterOutOfRange
	case err != nil:
		return operation, damage, reject(c, tcap.MistypedArgument, err)
	case len(camel.CriticalExtensions(v, operation)) > 0:
		answer = camel.ErrorUnexpectedParameter
		err = fmt.Errorf("%v has an unknown extension of criticality abort", opcode)
	default:
		return operation, damage, nil
	}
	if !opcode.Permits(v, answer) {
		return operation, damage, reject(c, tcap.MistypedArgument, err)
	}
	return operation, damage, &invalidComponent{tcap.NewError(c.InvokeID.Value, int32(answer), nil), err}
}

// readResourceReport matches the report to its PlayAnnouncement. Some SRFs leave out the linked ID.
func (in *components) readResourceReport(t *transaction, c tcap.Component, r *camel.SpecializedResourceReport) *invalidComponent {
	parent, pending := t.pending(c.LinkedID)
	switch {
	case c.LinkedID.Present && !t.everInvoked(c.LinkedID):
		return reject(c, tcap.UnrecognizedLinkedID, errors.New("the report is linked to nothing that we invoked"))
	case pending && parent != camel.OpPlayAnnouncement && parent != camel.OpPromptAndCollectUserInformation:
		return reject(c, tcap.LinkedResponseUnexpected, fmt.Errorf("the report is linked to %v", parent))
	case r.FirstAnnouncementStarted:
	case pending && parent == camel.OpPlayAnnouncement, !c.LinkedID.Present && t.awaits(camel.OpPlayAnnouncement):
		t.forget(camel.OpPlayAnnouncement)
		in.promptResult = Played{}
	}
	return nil
}

func (in *components) readResult(t *transaction, c tcap.Component) *invalidComponent {
	opcode, pending := t.pending(c.InvokeID)
	switch {
	case !t.everInvoked(c.InvokeID):
		return reject(c, tcap.ResultUnrecognizedInvocation, errors.New("a result came for nothing that we invoked"))
	case !pending:
		return nil
	case opcode.Class() == camel.Class2:
		return reject(c, tcap.ResultResponseUnexpected, fmt.Errorf("%v has no result", opcode))
	case c.Kind == tcap.ReturnResultNotLast:
		return reject(c, tcap.MistypedResult, fmt.Errorf("the result of %v came in parts", opcode))
	}
	result, err := camel.DecodeResult(t.variant(), opcode, c.Parameter)
	if err != nil {
		return reject(c, tcap.MistypedResult, err)
	}
	t.forget(opcode)
	if digits, ok := result.(*camel.ReceivedInformation); ok {
		in.promptResult = Collected{digits.DigitsResponse.Digits}
	} else {
		in.activityTestResult = true
	}
	return nil
}

func (d *Dialogue) readErrorOrReject(in *components, t *transaction, c tcap.Component) *invalidComponent {
	opcode, pending := t.pending(c.InvokeID)
	isError := c.Kind == tcap.ReturnError
	switch {
	case isError && !t.everInvoked(c.InvokeID):
		return reject(c, tcap.ErrorUnrecognizedInvocation, errors.New("an error came for nothing that we invoked"))
	case !pending, c.Problem == tcap.DuplicateInvocation: // our message was repeated, and the first copy was accepted
		return nil
	}
	t.forget(opcode)
	local, _ := c.Code.Local()
	code := camel.ErrorCode(local)
	cause := fmt.Errorf("%v was answered with %v", opcode, c.Problem)
	if isError {
		cause = fmt.Errorf("%v was answered with %v", opcode, code)
	}
	switch opcode {
	case camel.OpActivityTest:
		in.activityTestResult = true
	case camel.OpConnectToResource, camel.OpEstablishTemporaryConnection:
		d.call.SrfConnected = false
		in.promptResult = PromptFailed{NoResource}
	case camel.OpPlayAnnouncement, camel.OpPromptAndCollectUserInformation:
		in.promptResult = PromptFailed{NoResource}
		if isError && code == camel.ErrorImproperCallerResponse {
			in.promptResult = PromptFailed{NoInput}
		}
	case camel.OpApplyCharging:
		in.grantRefused = isError && code == camel.ErrorTaskRefused
		if !in.grantRefused {
			in.failure = cause
		}
	case camel.OpRequestReportBCSMEvent, camel.OpConnect, camel.OpContinueWithArgument:
		in.failure = cause
	default:
		d.addFault(cause) // the call can do without the operation
	}
	return nil
}
