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
	failure            error    // of an operation that the call cannot do without
	dispensable        *refusal // of one that it can
	unarmedRequest     bool     // the SSP waits at an event that we did not arm
	ignored            error    // why a component was passed over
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
	if invalid != nil && reportsUnknownEvent(c, invalid.cause) {
		in.ignored = invalid.cause
		return nil
	}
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
		default:
			in.ignored = fmt.Errorf("the SSP reported %v, which was not armed", op.EventTypeBCSM)
			in.unarmedRequest = op.MessageType == camel.Request && t.variant().HasEvent(op.EventTypeBCSM)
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

// reportsUnknownEvent reports whether an invoke could not be read only because of its event type. Such a report counts
// as none at all (5.1).
func reportsUnknownEvent(c tcap.Component, cause error) bool {
	return c.Code == tcap.LocalCode(int32(camel.OpEventReportBCSM)) && errors.Is(cause, camel.ErrOutOfRange)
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
		in.promptResult = Collected(digits.DigitsResponse)
	} else {
		in.activityTestResult = true
	}
	return nil
}
