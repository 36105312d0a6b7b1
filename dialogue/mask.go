package dialogue

import (
	"slices"
	"strings"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// Masked returns a message with any collected digits replaced by zeros, since they may be a PIN. It
// reports false if the message has none.
func Masked(m tcap.Message) (tcap.Message, bool) {
	const opcode = camel.OpPromptAndCollectUserInformation
	masked := false
	for i, c := range m.Components {
		if c.Kind == tcap.Invoke || c.Kind == tcap.ReturnError || c.Code != tcap.LocalCode(int32(opcode)) {
			continue
		}
		if !masked {
			m.Components = slices.Clone(m.Components)
			masked = true
		}
		// Every variant has the same result. One that cannot be read loses its parameter.
		m.Components[i] = tcap.NewResult(c.InvokeID.Value, int32(opcode), nil)
		if result, err := camel.DecodeResult(camel.CAP4, opcode, c.Parameter); err == nil {
			digits := &result.(*camel.ReceivedInformation).DigitsResponse
			digits.Digits = number.Digits(strings.Repeat("0", len(digits.Digits)))
			parameter, _ := camel.AppendResult(nil, camel.CAP4, result)
			m.Components[i] = tcap.NewResult(c.InvokeID.Value, int32(opcode), parameter)
		}
	}
	return m, masked
}
