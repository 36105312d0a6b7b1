package number

import (
	"encoding/hex"
	"fmt"
	"unicode"
)

// GenericDigits are digits that are not an address, such as those a caller keys in (Q.763 3.24).
type GenericDigits struct {
	Digits Digits // in a scheme other than BCD and IA5, the octets in hexadecimal
	Scheme Scheme
	Type   uint8 // five bits, whose meaning CAP leaves to the operator
}

// Scheme is the encoding scheme of generic digits.
type Scheme uint8

// The encoding schemes. SchemeBCD stands for "BCD even" and "BCD odd", which follow from the count of digits.
const (
	SchemeBCD    Scheme = 0
	schemeBCDOdd Scheme = 1
	SchemeIA5    Scheme = 2
	SchemeBinary Scheme = 3
)

func (s Scheme) String() string { return name(s, "bcd", "", "ia5", "binary") }

// UnmarshalBinary reads the parameter's contents.
func (g *GenericDigits) UnmarshalBinary(octets []byte) (err error) {
	if err := atLeast(1, octets, "generic digits"); err != nil {
		return err
	}
	*g = GenericDigits{Scheme: Scheme(octets[0] >> 5), Type: octets[0] & 0x1f}
	switch digits := octets[1:]; g.Scheme {
	case SchemeBCD, schemeBCDOdd:
		g.Digits, err = isupSignals.unpack(digits, max(0, 2*len(digits)-int(g.Scheme)))
		g.Scheme = SchemeBCD
		return err
	case SchemeIA5:
		g.Digits = Digits(digits)
	default:
		g.Digits = Digits(hex.EncodeToString(digits))
	}
	return checkText(g.Digits, ErrMalformed)
}

// AppendBinary writes the parameter's contents.
func (g GenericDigits) AppendBinary(dst []byte) ([]byte, error) {
	if err := checkText(g.Digits, ErrInvalid); err != nil {
		return nil, err
	}
	scheme := g.Scheme
	if scheme <= schemeBCDOdd {
		scheme = Scheme(len(g.Digits) % 2)
	}
	dst, err := appendParts(dst, part{"encoding scheme", uint8(scheme), 3}, part{"type of digits", g.Type, 5})
	switch {
	case err != nil:
		return nil, err
	case scheme <= schemeBCDOdd:
		return isupSignals.pack(dst, g.Digits, 0)
	case scheme == SchemeIA5:
		return append(dst, g.Digits...), nil
	}
	if dst, err = hex.AppendDecode(dst, []byte(g.Digits)); err != nil {
		return nil, fmt.Errorf("%w binary digits: %w", ErrInvalid, err)
	}
	return dst, nil
}

func checkText(text Digits, kind error) error {
	if len(text) > MaxDigits {
		return fmt.Errorf("%w: %d digits, limit %d", kind, len(text), MaxDigits)
	}
	for i := range len(text) {
		if text[i] > unicode.MaxASCII {
			return fmt.Errorf("%w digit %#x: not an IA5 character", kind, text[i])
		}
	}
	return nil
}

// Keys are keys of a keypad, such as those that end a caller's reply: one to an octet, with ISUP's codes
// (TS 29.078 5.1, CollectedDigits).
type Keys Digits

// UnmarshalBinary reads one key from the low half of each octet.
func (k *Keys) UnmarshalBinary(octets []byte) error {
	if len(octets) > MaxDigits {
		return fmt.Errorf("%w: %d keys, limit %d", ErrMalformed, len(octets), MaxDigits)
	}
	chars := make([]byte, len(octets))
	for i, octet := range octets {
		chars[i] = isupSignals[octet&0xf]
	}
	*k = Keys(chars)
	return nil
}

// AppendBinary writes one octet for each key.
func (k Keys) AppendBinary(dst []byte) ([]byte, error) {
	if err := checkText(Digits(k), ErrInvalid); err != nil {
		return nil, err
	}
	for i := range len(k) {
		code, err := isupSignals.code(k[i])
		if err != nil {
			return nil, err
		}
		dst = append(dst, code)
	}
	return dst, nil
}
