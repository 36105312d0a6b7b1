package camel

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// Opcode is the local code of an operation.
type Opcode int32

// The supported operations.
const (
	OpInitialDP                       Opcode = 0
	OpAssistRequestInstructions       Opcode = 16
	OpEstablishTemporaryConnection    Opcode = 17
	OpDisconnectForwardConnection     Opcode = 18
	OpConnectToResource               Opcode = 19
	OpConnect                         Opcode = 20
	OpReleaseCall                     Opcode = 22
	OpRequestReportBCSMEvent          Opcode = 23
	OpEventReportBCSM                 Opcode = 24
	OpCollectInformation              Opcode = 27
	OpContinue                        Opcode = 31
	OpResetTimer                      Opcode = 33
	OpFurnishChargingInformation      Opcode = 34
	OpApplyCharging                   Opcode = 35
	OpApplyChargingReport             Opcode = 36
	OpCallGap                         Opcode = 41
	OpCallInformationReport           Opcode = 44
	OpCallInformationRequest          Opcode = 45
	OpPlayAnnouncement                Opcode = 47
	OpPromptAndCollectUserInformation Opcode = 48
	OpSpecializedResourceReport       Opcode = 49
	OpCancel                          Opcode = 53
	OpActivityTest                    Opcode = 55
	OpContinueWithArgument            Opcode = 88
)

// Class says which outcomes of an operation are reported (Q.771 2.3.1.3).
type Class uint8

// The classes.
const (
	Class1 Class = iota + 1 // success and failure
	Class2                  // failure only
	Class3                  // success only
	Class4                  // neither
)

// Direction says who invokes an operation.
type Direction uint8

// The directions. The other end is an SSP or an SRF.
const (
	ToSCF Direction = iota + 1
	FromSCF
)

// The upper ends of the standard's ranges for operation timers (TS 29.078 tables 6-1 and 6-2).
const (
	shortTimer  = 10 * time.Second
	mediumTimer = time.Minute
	longTimer   = 30 * time.Minute
)

type operationInfo struct {
	*parameter
	direction Direction
	timer     time.Duration
	errors    []ErrorCode
}

// unexpectedOr lists the three errors that nearly every operation has, after the given ones.
func unexpectedOr(codes ...ErrorCode) []ErrorCode {
	return append(codes, ErrorUnexpectedComponentSequence, ErrorUnexpectedDataValue, ErrorUnexpectedParameter)
}

var operations = map[Opcode]operationInfo{
	OpInitialDP: {
		parameterOf[InitialDP]("initialDP"), ToSCF, shortTimer,
		unexpectedOr(ErrorMissingCustomerRecord, ErrorMissingParameter, ErrorParameterOutOfRange, ErrorSystemFailure, ErrorTaskRefused),
	},
	OpAssistRequestInstructions: {
		parameterOf[AssistRequestInstructions]("cap2-4,inap: assistRequestInstructions"), ToSCF, shortTimer,
		unexpectedOr(ErrorMissingCustomerRecord, ErrorMissingParameter, ErrorSystemFailure, ErrorTaskRefused),
	},
	OpEstablishTemporaryConnection: {
		parameterOf[EstablishTemporaryConnection]("cap2-4,inap: establishTemporaryConnection"), FromSCF, mediumTimer,
		unexpectedOr(ErrorETCFailed, ErrorMissingParameter, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownCSID),
	},
	OpDisconnectForwardConnection: {
		parameterOf[DisconnectForwardConnection]("cap2-4,inap: disconnectForwardConnection"), FromSCF, shortTimer,
		[]ErrorCode{ErrorSystemFailure, ErrorTaskRefused, ErrorUnexpectedComponentSequence},
	},
	OpConnectToResource: {
		parameterOf[ConnectToResource]("cap2-4,inap: connectToResource"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownCSID),
	},
	OpConnect: {
		parameterOf[Connect]("connect"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownLegID),
	},
	OpReleaseCall: {parameterOf[ReleaseCall]("releaseCall"), FromSCF, shortTimer, nil},
	OpRequestReportBCSMEvent: {
		parameterOf[RequestReportBCSMEvent]("requestReportBCSMEvent"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownLegID),
	},
	OpEventReportBCSM: {parameterOf[EventReportBCSM]("eventReportBCSM"), ToSCF, shortTimer, nil},
	OpCollectInformation: {
		parameterOf[CollectInformation]("cap4,inap: collectInformation"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorSystemFailure, ErrorTaskRefused),
	},
	OpContinue: {parameterOf[Continue]("continue"), FromSCF, shortTimer, nil},
	OpResetTimer: {
		parameterOf[ResetTimer]("cap2-4,inap: resetTimer"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorTaskRefused, ErrorUnknownCSID),
	},
	OpFurnishChargingInformation: {
		parameterOf[FurnishChargingInformation]("cap2-4,inap: furnishChargingInformation"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorTaskRefused, ErrorUnknownLegID),
	},
	OpApplyCharging: {
		parameterOf[ApplyCharging]("cap2-4,inap: applyCharging"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownLegID, ErrorUnknownCSID),
	},
	OpApplyChargingReport: {
		parameterOf[ApplyChargingReport]("cap2-4,inap: applyChargingReport"), ToSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownLegID, ErrorUnknownCSID),
	},
	OpCallGap:               {parameterOf[CallGap]("cap3-4,inap: callGap"), FromSCF, shortTimer, nil},
	OpCallInformationReport: {parameterOf[CallInformationReport]("cap2-4,inap: callInformationReport"), ToSCF, shortTimer, nil},
	OpCallInformationRequest: {
		parameterOf[CallInformationRequest]("cap2-4,inap: callInformationRequest"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorRequestedInfoError, ErrorSystemFailure, ErrorTaskRefused, ErrorUnknownLegID),
	},
	OpPlayAnnouncement: {
		parameterOf[PlayAnnouncement]("cap2-4,inap: playAnnouncement"), FromSCF, longTimer,
		unexpectedOr(ErrorCanceled, ErrorMissingParameter, ErrorParameterOutOfRange,
			ErrorSystemFailure, ErrorTaskRefused, ErrorUnavailableResource, ErrorUnknownCSID),
	},
	OpPromptAndCollectUserInformation: {
		parameterOf[PromptAndCollectUserInformation]("cap2-4,inap: promptAndCollectUserInformation"), FromSCF, longTimer,
		unexpectedOr(ErrorCanceled, ErrorImproperCallerResponse, ErrorMissingParameter, ErrorParameterOutOfRange,
			ErrorSystemFailure, ErrorTaskRefused, ErrorUnavailableResource, ErrorUnknownCSID),
	},
	OpSpecializedResourceReport: {parameterOf[SpecializedResourceReport]("cap2-4,inap: specializedResourceReport"), ToSCF, shortTimer, nil},
	OpCancel: {
		parameterOf[Cancel]("cap2-4,inap: cancel"), FromSCF, shortTimer,
		[]ErrorCode{ErrorCancelFailed, ErrorMissingParameter, ErrorTaskRefused, ErrorUnknownCSID},
	},
	OpActivityTest: {parameterOf[ActivityTest]("activityTest"), FromSCF, shortTimer, nil},
	OpContinueWithArgument: {
		parameterOf[ContinueWithArgument]("cap3-4: continueWithArgument"), FromSCF, shortTimer,
		unexpectedOr(ErrorMissingParameter, ErrorParameterOutOfRange, ErrorUnknownLegID, ErrorUnknownCSID),
	},
}

// Opcodes lists the supported operations in the order of their codes.
func Opcodes() []Opcode { return slices.Sorted(maps.Keys(operations)) }

// String returns the ASN.1 name, also of a standard operation that is not supported.
func (op Opcode) String() string {
	if info, ok := operations[op]; ok {
		return info.name
	}
	if name, ok := unsupportedOperations[op]; ok {
		return name
	}
	return fmt.Sprintf("operation(%d)", int32(op))
}

// Has reports whether the variant has an operation, and it is supported.
func (v Variant) Has(op Opcode) bool { return operations[op].isIn(v) }

// Class returns the operation's class, or zero if it is not supported.
func (op Opcode) Class() Class {
	info, supported := operations[op]
	_, hasResult := results[op]
	switch {
	case !supported:
		return 0
	case hasResult && info.errors != nil:
		return Class1
	case info.errors != nil:
		return Class2
	case hasResult:
		return Class3
	}
	return Class4
}

// Direction returns who invokes the operation, or zero if it is not supported.
func (op Opcode) Direction() Direction { return operations[op].direction }

// Timer returns the longest operation timer that the standard allows, or zero if the operation is not supported.
func (op Opcode) Timer() time.Duration { return operations[op].timer }

// Permits reports whether an error may answer the operation in a variant. The lists are CAP 4's, less the errors
// that the variant lacks altogether.
func (op Opcode) Permits(v Variant, code ErrorCode) bool {
	return v.Has(op) && errorCodes[code].isIn(v) && slices.Contains(operations[op].errors, code)
}
