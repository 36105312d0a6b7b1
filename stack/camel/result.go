package camel

import (
	"scpnode/stack/internal/ber"
	"scpnode/stack/number"
)

// Result is the report of an operation's success: *ActivityTestResult or *ReceivedInformation.
type Result interface {
	ResultOf() Opcode
}

// ActivityTestResult says that the dialogue is alive.
type ActivityTestResult struct{}

// ResultOf returns OpActivityTest.
func (*ActivityTestResult) ResultOf() Opcode { return OpActivityTest }

// ReceivedInformation is what the caller keyed in.
type ReceivedInformation struct {
	_              choice
	DigitsResponse number.GenericDigits `asn:"digitsResponse [0] otherwise"`
}

// ResultOf returns OpPromptAndCollectUserInformation.
func (*ReceivedInformation) ResultOf() Opcode { return OpPromptAndCollectUserInformation }

var results = map[Opcode]*parameter{
	OpActivityTest:                    parameterOf[ActivityTestResult]("activityTest"),
	OpPromptAndCollectUserInformation: parameterOf[ReceivedInformation]("cap2-4,inap: promptAndCollectUserInformation"),
}

// DecodeResult reads the parameter of a return result for an operation.
func DecodeResult(v Variant, op Opcode, parameter []byte) (Result, error) {
	p := results[op]
	if !p.isIn(v) {
		return nil, unsupported("result of", op, v)
	}
	// The standard gives ActivityTest's result no parameter, but its "RETURN RESULT TRUE" has been read as a BOOLEAN.
	if op == OpActivityTest && len(parameter) > 0 {
		if e, err := ber.Parse(parameter); err == nil && e.Tag == ber.Boolean {
			parameter = nil
		}
	}
	return decodeAs[Result](p, v, parameter)
}

// AppendResult appends the parameter of a return result, if it has one. After an error it returns dst.
func AppendResult(dst []byte, v Variant, r Result) ([]byte, error) {
	p := results[r.ResultOf()]
	if !p.isIn(v) {
		return dst, unsupported("result of", r.ResultOf(), v)
	}
	return p.append(dst, v, r)
}
