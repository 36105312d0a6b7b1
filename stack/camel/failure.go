package camel

import (
	"fmt"

	"scpnode/stack/camel/internal/schema"
)

// ErrorCode is the local code of an operation's error (TS 29.078 5.2).
type ErrorCode int32

// The errors.
const (
	ErrorCanceled                    ErrorCode = 0
	ErrorCancelFailed                ErrorCode = 1
	ErrorETCFailed                   ErrorCode = 3
	ErrorImproperCallerResponse      ErrorCode = 4
	ErrorMissingCustomerRecord       ErrorCode = 6
	ErrorMissingParameter            ErrorCode = 7
	ErrorParameterOutOfRange         ErrorCode = 8
	ErrorRequestedInfoError          ErrorCode = 10
	ErrorSystemFailure               ErrorCode = 11
	ErrorTaskRefused                 ErrorCode = 12
	ErrorUnavailableResource         ErrorCode = 13
	ErrorUnexpectedComponentSequence ErrorCode = 14
	ErrorUnexpectedDataValue         ErrorCode = 15
	ErrorUnexpectedParameter         ErrorCode = 16
	ErrorUnknownLegID                ErrorCode = 17
	ErrorUnknownCSID                 ErrorCode = 51
)

var errorCodes = map[ErrorCode]*parameter{
	ErrorCanceled:                    parameterOf[struct{}]("cap2-4,inap: canceled"),
	ErrorCancelFailed:                parameterOf[CancelFailed]("cap2-4,inap: cancelFailed"),
	ErrorETCFailed:                   parameterOf[struct{}]("cap2-4,inap: eTCFailed"),
	ErrorImproperCallerResponse:      parameterOf[struct{}]("cap2-4,inap: improperCallerResponse"),
	ErrorMissingCustomerRecord:       parameterOf[struct{}]("missingCustomerRecord"),
	ErrorMissingParameter:            parameterOf[struct{}]("missingParameter"),
	ErrorParameterOutOfRange:         parameterOf[struct{}]("cap2-4,inap: parameterOutOfRange"),
	ErrorRequestedInfoError:          parameterOf[RequestedInfoError]("cap2-4,inap: requestedInfoError"),
	ErrorSystemFailure:               parameterOf[SystemFailure]("systemFailure"),
	ErrorTaskRefused:                 parameterOf[TaskRefused]("taskRefused"),
	ErrorUnavailableResource:         parameterOf[struct{}]("cap2-4,inap: unavailableResource"),
	ErrorUnexpectedComponentSequence: parameterOf[struct{}]("unexpectedComponentSequence"),
	ErrorUnexpectedDataValue:         parameterOf[struct{}]("unexpectedDataValue"),
	ErrorUnexpectedParameter:         parameterOf[struct{}]("unexpectedParameter"),
	ErrorUnknownLegID:                parameterOf[struct{}]("cap2-4,inap: unknownLegID"),
	ErrorUnknownCSID:                 parameterOf[struct{}]("cap4: unknownCSID"),
}

// String returns the ASN.1 name.
func (c ErrorCode) String() string {
	if p, ok := errorCodes[c]; ok {
		return p.name
	}
	return fmt.Sprintf("error(%d)", int32(c))
}

// Failure is the report of an operation's error. It is *CancelFailed, *RequestedInfoError, *SystemFailure or
// *TaskRefused for the errors that have a parameter, and the bare ErrorCode for the others.
type Failure interface {
	ErrorCode() ErrorCode
}

// ErrorCode makes a code a Failure.
func (c ErrorCode) ErrorCode() ErrorCode { return c }

// DecodeError reads the parameter of a return error. If there is none it returns the bare code, even where the
// standard has a parameter: the operation has failed either way.
func DecodeError(v Variant, code ErrorCode, parameter []byte) (Failure, error) {
	p := errorCodes[code]
	switch {
	case !p.isIn(v):
		return nil, unsupported("error", code, v)
	case len(parameter) == 0:
		return code, nil
	}
	return decodeAs[Failure](p, v, parameter)
}

// AppendError appends the parameter of a return error, if it has one. After an error it returns dst.
func AppendError(dst []byte, v Variant, f Failure) ([]byte, error) {
	p := errorCodes[f.ErrorCode()]
	switch {
	case !p.isIn(v):
		return dst, unsupported("error", f.ErrorCode(), v)
	case p.isEmpty():
		return dst, nil
	}
	return p.append(dst, v, f)
}

// CancelFailed says that an operation could not be cancelled.
type CancelFailed struct {
	Problem   CancelProblem `asn:"problem [0] required"`
	Operation InvokeID      `asn:"operation [1] required"`
}

// ErrorCode returns ErrorCancelFailed.
func (*CancelFailed) ErrorCode() ErrorCode { return ErrorCancelFailed }

// RequestedInfoError says that information about the call cannot be given.
type RequestedInfoError struct {
	_       choice
	Problem InfoProblem `asn:"problem otherwise"`
}

// ErrorCode returns ErrorRequestedInfoError.
func (*RequestedInfoError) ErrorCode() ErrorCode { return ErrorRequestedInfoError }

// SystemFailure says that a fault kept the operation from being performed.
type SystemFailure struct {
	_        choice
	Resource UnavailableNetworkResource `asn:"unavailableNetworkResource otherwise"`
}

// ErrorCode returns ErrorSystemFailure.
func (*SystemFailure) ErrorCode() ErrorCode { return ErrorSystemFailure }

// TaskRefused says that the operation cannot be performed now.
type TaskRefused struct {
	_      choice
	Reason RefusalReason `asn:"reason otherwise"`
}

// ErrorCode returns ErrorTaskRefused.
func (*TaskRefused) ErrorCode() ErrorCode { return ErrorTaskRefused }

// CancelProblem says why a Cancel failed.
type CancelProblem uint8

// The problems of a Cancel.
const (
	CancelUnknownOperation CancelProblem = 0
	CancelTooLate          CancelProblem = 1
	CancelNotCancellable   CancelProblem = 2
)

var cancelProblems = schema.Enum[CancelProblem]{
	CancelUnknownOperation: "unknownOperation",
	CancelTooLate:          "tooLate",
	CancelNotCancellable:   "operationNotCancellable",
}

func (c CancelProblem) String() string { return cancelProblems.Name(c) }

// InfoProblem says why information cannot be given.
type InfoProblem uint8

// The problems of a CallInformationRequest.
const (
	InfoUnknown      InfoProblem = 1
	InfoNotAvailable InfoProblem = 2
)

var infoProblems = schema.Enum[InfoProblem]{
	InfoUnknown:      "unknownRequestedInfo",
	InfoNotAvailable: "requestedInfoNotAvailable",
}

func (i InfoProblem) String() string { return infoProblems.Name(i) }

// UnavailableNetworkResource says what failed.
type UnavailableNetworkResource uint8

// The kinds of system failure.
const (
	UnavailableResources         UnavailableNetworkResource = 0
	ComponentFailure             UnavailableNetworkResource = 1
	BasicCallProcessingException UnavailableNetworkResource = 2
	ResourceStatusFailure        UnavailableNetworkResource = 3
	EndUserFailure               UnavailableNetworkResource = 4
)

var networkResources = schema.Enum[UnavailableNetworkResource]{
	UnavailableResources:         "unavailableResources",
	ComponentFailure:             "componentFailure",
	BasicCallProcessingException: "basicCallProcessingException",
	ResourceStatusFailure:        "resourceStatusFailure",
	EndUserFailure:               "endUserFailure",
}

func (u UnavailableNetworkResource) String() string { return networkResources.Name(u) }

// RefusalReason says why a task was refused.
type RefusalReason uint8

// The reasons for a refusal.
const (
	RefusedGeneric      RefusalReason = 0
	RefusedUnobtainable RefusalReason = 1
	RefusedCongestion   RefusalReason = 2
)

var refusalReasons = schema.Enum[RefusalReason]{
	RefusedGeneric:      "generic",
	RefusedUnobtainable: "unobtainable",
	RefusedCongestion:   "congestion",
}

func (r RefusalReason) String() string { return refusalReasons.Name(r) }
