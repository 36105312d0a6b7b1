package dialogue

import (
	"fmt"
	"strconv"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// correlationDigits is the length of a correlation ID: a dialogue ID in decimal.
const correlationDigits = 10

func correlationID(id ID) number.Digits {
	return number.Digits(fmt.Sprintf("%0*d", correlationDigits, uint32(id)))
}

// parseCorrelationID finds the call in the argument of an AssistRequestInstructions. It reads the last digits,
// since an SRF may send the whole number that it was called on.
func parseCorrelationID(argument []byte) (ID, error) {
	c, err := camel.DecodeCorrelation(argument, correlationDigits)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(string(c.Digits[len(c.Digits)-correlationDigits:]), 10, 32)
	if err != nil {
		return 0, fmt.Errorf("correlation ID %q is not one of ours", c.Digits)
	}
	return ID(n), nil
}
