package dialogue

import (
	"fmt"
	"strconv"

	"scpnode/stack/number"
)

// correlationDigits is the length of a correlation ID: a dialogue ID in decimal.
const correlationDigits = 10

func correlationID(id ID) number.Digits {
	return number.Digits(fmt.Sprintf("%0*d", correlationDigits, uint32(id)))
}

// parseCorrelationID reads the last digits, since an SRF may send the whole number that it was called on.
func parseCorrelationID(digits number.Digits) (ID, error) {
	n, err := strconv.ParseUint(string(digits[max(0, len(digits)-correlationDigits):]), 10, 32)
	if err != nil || len(digits) < correlationDigits {
		return 0, fmt.Errorf("correlation ID %q is not one of ours", digits)
	}
	return ID(n), nil
}
