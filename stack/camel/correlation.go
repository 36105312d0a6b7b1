package camel

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"sync"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// Correlation is the correlationID of an AssistRequestInstructions, read in the form that it came in.
type Correlation struct {
	number.GenericDigits // in decimal, whatever the scheme
	// AsNumber means that it came as a generic number, which has no scheme.
	AsNumber bool
}

// correlationOctets is an AssistRequestInstructions whose correlationID is left unread.
type correlationOctets struct {
	CorrelationID []byte `asn:"correlationID [0] required 3..16"`
}

// correlationPlan serves every variant.
var correlationPlan = sync.OnceValue(func() *schema.Node {
	return schema.Compile("assistRequestInstructions", reflect.TypeFor[correlationOctets](), schema.Variant(CAP4), nil)
})

// DecodeCorrelation reads the correlationID from the argument of an AssistRequestInstructions. An SRF sends digits
// of the number that it was called on as a generic number, or returns ISUP's correlation ID as the generic digits
// that it is (TS 29.078 A.4). Their first octets overlap, so they are told apart by the length of the IDs that the
// SCP gives out: generic digits of that length are too short to hold them as a number.
func DecodeCorrelation(argument []byte, length int) (Correlation, error) {
	decoded, err := correlationPlan().Decode(argument)
	if err != nil {
		return Correlation{}, err
	}
	octets := decoded.(*correlationOctets).CorrelationID
	digits, isDigits := readCorrelationDigits(octets, length)
	// Only "BCD even" shares its codes with the number qualifiers that are in use.
	if evenBCD := octets[0]>>5 == 0; isDigits && !evenBCD {
		return Correlation{GenericDigits: digits}, nil
	}
	var n number.Generic
	if err := n.UnmarshalBinary(octets); err == nil && len(n.Digits) >= length {
		return Correlation{GenericDigits: number.GenericDigits{Digits: n.Digits}, AsNumber: true}, nil
	}
	if !isDigits {
		return Correlation{}, fmt.Errorf("correlationID %x is neither a generic number nor generic digits with %d digits", octets, length)
	}
	return Correlation{GenericDigits: digits}, nil
}

// readCorrelationDigits reports false unless the octets are generic digits that end in an ID.
func readCorrelationDigits(octets []byte, length int) (g number.GenericDigits, ok bool) {
	if g.UnmarshalBinary(octets) != nil {
		return g, false
	}
	switch g.Scheme {
	case number.SchemeBCD:
		g.Digits = number.Digits(strings.TrimRight(string(g.Digits), "F")) // ST, or a filler
	case number.SchemeIA5:
	case number.SchemeBinary:
		value, err := strconv.ParseUint(string(g.Digits), 16, 64)
		if err != nil {
			return g, false
		}
		g.Digits = number.Digits(fmt.Sprintf("%0*d", length, value))
		return g, len(g.Digits) == length
	default:
		return g, false
	}
	return g, len(g.Digits) >= length && strings.Trim(string(g.Digits[len(g.Digits)-length:]), "0123456789") == ""
}
