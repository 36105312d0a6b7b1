package tcap

import "fmt"

// PAbortCause says why the transaction sublayer aborted.
type PAbortCause uint8

// The P-abort causes.
const (
	UnrecognizedMessageType PAbortCause = iota
	UnrecognizedTransactionID
	BadlyFormattedTransactionPortion
	IncorrectTransactionPortion
	ResourceLimitation
)

var pAbortCauseNames = map[PAbortCause]string{
	UnrecognizedMessageType:          "unrecognizedMessageType",
	UnrecognizedTransactionID:        "unrecognizedTransactionID",
	BadlyFormattedTransactionPortion: "badlyFormattedTransactionPortion",
	IncorrectTransactionPortion:      "incorrectTransactionPortion",
	ResourceLimitation:               "resourceLimitation",
}

func (c PAbortCause) String() string { return nameOf(pAbortCauseNames, "PAbortCause", c) }

// Result says whether an AARE accepts the dialogue.
type Result uint8

// The results.
const (
	Accepted Result = iota
	RejectPermanent
)

var resultNames = map[Result]string{Accepted: "accepted", RejectPermanent: "reject-permanent"}

func (r Result) String() string { return nameOf(resultNames, "Result", r) }

// Source says who aborted a dialogue, or who gave its result.
type Source uint8

// The sources.
const (
	ServiceUser Source = iota
	ServiceProvider
)

var sourceNames = map[Source]string{ServiceUser: "dialogue-service-user", ServiceProvider: "dialogue-service-provider"}

func (s Source) String() string { return nameOf(sourceNames, "Source", s) }

// Diagnostic gives the reason for a Result. Its high octet is the Source, and its low octet the value on the wire.
type Diagnostic uint16

// The diagnostics of the dialogue service user.
const (
	UserNull Diagnostic = Diagnostic(ServiceUser)<<8 | iota
	UserNoReasonGiven
	ContextNotSupported
)

// The diagnostics of the dialogue service provider.
const (
	ProviderNull Diagnostic = Diagnostic(ServiceProvider)<<8 | iota
	ProviderNoReasonGiven
	NoCommonDialoguePortion
)

var diagnosticNames = map[Diagnostic]string{
	UserNull:                "null",
	UserNoReasonGiven:       "no-reason-given",
	ContextNotSupported:     "application-context-name-not-supported",
	ProviderNull:            "null",
	ProviderNoReasonGiven:   "no-reason-given",
	NoCommonDialoguePortion: "no-common-dialogue-portion",
}

// Source returns who gave the diagnostic.
func (d Diagnostic) Source() Source { return Source(d >> 8) }

func (d Diagnostic) String() string {
	if name, ok := diagnosticNames[d]; ok {
		return name
	}
	return fmt.Sprintf("%v(%d)", d.Source(), uint8(d))
}

// Problem says why a component was rejected. Its high octet is the Family, and its low octet the value on the wire.
// The zero Problem is absent.
type Problem uint16

// Family says what a Problem is about.
type Family uint8

// The families. Each is one more than the number of its tag.
const (
	GeneralProblem Family = 1 + iota
	InvokeProblem
	ReturnResultProblem
	ReturnErrorProblem
)

var familyNames = map[Family]string{
	GeneralProblem: "general", InvokeProblem: "invoke", ReturnResultProblem: "returnResult", ReturnErrorProblem: "returnError",
}

func (f Family) String() string { return nameOf(familyNames, "Family", f) }

// The general problems.
const (
	UnrecognizedComponent Problem = Problem(GeneralProblem)<<8 | iota
	MistypedComponent
	BadlyStructuredComponent
)

// The problems with an invoke.
const (
	DuplicateInvocation Problem = Problem(InvokeProblem)<<8 | iota
	UnrecognizedOperation
	MistypedArgument
	InvokeResourceLimitation
	ReleaseInProgress
	UnrecognizedLinkedID
	LinkedResponseUnexpected
	UnexpectedLinkedOperation
)

// The problems with a result.
const (
	ResultUnrecognizedInvocation Problem = Problem(ReturnResultProblem)<<8 | iota
	ResultResponseUnexpected
	MistypedResult
)

// The problems with an error.
const (
	ErrorUnrecognizedInvocation Problem = Problem(ReturnErrorProblem)<<8 | iota
	ErrorResponseUnexpected
	UnrecognizedError
	UnexpectedError
	MistypedParameter
)

var problemNames = map[Problem]string{
	UnrecognizedComponent:        "unrecognizedPDU",
	MistypedComponent:            "mistypedPDU",
	BadlyStructuredComponent:     "badlyStructuredPDU",
	DuplicateInvocation:          "duplicateInvocation",
	UnrecognizedOperation:        "unrecognizedOperation",
	MistypedArgument:             "mistypedArgument",
	InvokeResourceLimitation:     "resourceLimitation",
	ReleaseInProgress:            "releaseInProgress",
	UnrecognizedLinkedID:         "unrecognizedLinkedId",
	LinkedResponseUnexpected:     "linkedResponseUnexpected",
	UnexpectedLinkedOperation:    "unexpectedLinkedOperation",
	ResultUnrecognizedInvocation: "unrecognizedInvocation",
	ResultResponseUnexpected:     "resultResponseUnexpected",
	MistypedResult:               "mistypedResult",
	ErrorUnrecognizedInvocation:  "unrecognizedInvocation",
	ErrorResponseUnexpected:      "errorResponseUnexpected",
	UnrecognizedError:            "unrecognizedError",
	UnexpectedError:              "unexpectedError",
	MistypedParameter:            "mistypedParameter",
}

// Family returns what the problem is about.
func (p Problem) Family() Family { return Family(p >> 8) }

// String returns the name that X.880's RejectProblem gives, such as "invoke-mistypedArgument".
func (p Problem) String() string {
	if name, ok := problemNames[p]; ok {
		return p.Family().String() + "-" + name
	}
	return fmt.Sprintf("%v(%d)", p.Family(), uint8(p))
}
