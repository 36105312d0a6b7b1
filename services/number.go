package services

import (
	"encoding/json"
	"fmt"
	"strings"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// maxE164 is the length of the longest international number.
const maxE164 = 15

// Number is a telephone number in international form, without a plus. A short code stays as dialled.
type Number string

// ParseNumber reads an international number as people write it: "+44 7700 900123" or "447700900123".
func ParseNumber(text string) (Number, error) {
	digits := strings.TrimPrefix(strings.Join(strings.Fields(text), ""), "+")
	switch {
	case !isDigits(digits):
		return "", fmt.Errorf("%.40q is not a telephone number: write digits, from the country code on", text)
	case len(digits) > maxE164:
		return "", fmt.Errorf("%.40q has more than %d digits", text, maxE164)
	case digits[0] == '0':
		return "", fmt.Errorf("%.40q starts with 0: write it from the country code on", text)
	}
	return Number(digits), nil
}

// UnmarshalText reads what ParseNumber does.
func (n *Number) UnmarshalText(text []byte) (err error) {
	*n, err = ParseNumber(string(text))
	return err
}

// Mask stands in for the last digits of a number that the reader may not see.
const Mask = "xxxx"

// Masked reports whether the number has lost its last digits.
func (n Number) Masked() bool { return strings.HasSuffix(string(n), Mask) }

// UnmarshalJSON also takes a masked number, so that a client can read its answers.
func (n *Number) UnmarshalJSON(encoded []byte) error {
	var text *string
	if err := json.Unmarshal(encoded, &text); err != nil || text == nil {
		return err
	}
	*n = Number(*text)
	if n.Masked() {
		return nil
	}
	return n.UnmarshalText([]byte(*text))
}

// Party returns the number as it is sent to an SSP.
func (n Number) Party() dialogue.Party {
	return dialogue.Party{Digits: number.Digits(n), Nature: number.NatureInternational}
}
