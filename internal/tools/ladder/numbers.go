package ladder

import (
	"fmt"
	"strings"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func connect(op *camel.Connect) []string {
	to, original, from, via := op.DestinationRoutingAddress, op.OriginalCalledPartyID, op.CallingPartyNumber, op.RedirectingPartyID
	return []string{
		address(number.Digits(signals(to)), to.Nature), flag(to.Plan != number.PlanISDN, "plan="+to.Plan.String()),
		flag(to.INNNotAllowed, "inn-not-allowed"),
		when(original != nil, func() string { return "original=" + address(original.Digits, original.Nature) }),
		when(from != nil, func() string { return "from=" + address(from.Digits, from.Nature) }),
		generic(op.GenericNumbers),
		when(via != nil, func() string { return "via=" + address(via.Digits, via.Nature) }),
		when(op.RedirectionInformation != nil, func() string { return fmt.Sprint("diversions=", op.RedirectionInformation.Counter) }),
	}
}

// address writes a number's digits, and its nature unless that is international.
func address(digits number.Digits, nature number.Nature) string {
	return string(digits) + flag(nature != number.NatureInternational, "/"+nature.String())
}

func generic(numbers []number.Generic) string {
	words := make([]string, len(numbers))
	for i, n := range numbers {
		words[i] = "generic=" + address(n.Digits, n.Nature)
	}
	return strings.Join(words, " ")
}

// correlationLength is that of the SCP's correlation IDs.
const correlationLength = 10

// correlationDigits writes the correlation ID of an AssistRequestInstructions, if it came as generic digits.
func correlationDigits(op camel.Operation, argument []byte) (words []string, asDigits bool) {
	if op.Opcode() != camel.OpAssistRequestInstructions {
		return nil, false
	}
	c, err := camel.DecodeCorrelation(argument, correlationLength)
	return []string{string(c.Digits), c.Scheme.String()}, err == nil && !c.AsNumber
}
