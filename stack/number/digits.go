// Package number owns the octet strings that CAP and INAP borrow from other protocols: the numbers and causes of
// ISUP (Q.763, Q.850), the addresses and locations of MAP (TS 29.002) and the BCD times of TS 29.078.
//
// Every type has UnmarshalBinary and AppendBinary for its contents, without tag or length. Reading ignores spare
// bits and keeps no reference to its input. Writing refuses any part that does not fit its field.
package number

import (
	"errors"
	"fmt"
	"strings"
)

// MaxDigits bounds every string of digits. The longest is a called party BCD number, of 40 octets.
const MaxDigits = 80

var (
	// ErrMalformed means that octets are not a value of the type.
	ErrMalformed = errors.New("malformed")
	// ErrInvalid means that a value has no encoding.
	ErrInvalid = errors.New("invalid")
)

// Digits are address signals in the order dialled: 0 to 9, * and #.
//
// A BCD number may also hold a, b and c (TS 24.008 table 10.5.118). An ISUP number may also hold the spare codes,
// common in routing prefixes, as the capitals A, D, E and F; B and C are accepted for the codes of * and #.
type Digits string

// An alphabet gives the character for each code of a half octet.
type alphabet string

const (
	isupSignals alphabet = "0123456789A*#DEF" // Q.763 3.9; * and # from TS 29.078 5.1
	bcdSignals  alphabet = "0123456789*#abcF" // TS 29.002 17.7.8
	hexSignals  alphabet = "0123456789ABCDEF"
)

// lastCode is the filler of a BCD number, and the end of pulsing (ST) of an ISUP number.
const lastCode = 0xf

func (a alphabet) code(char byte) (byte, error) {
	at := strings.IndexByte(string(a), char)
	if at < 0 && a == isupSignals {
		at = strings.IndexByte(string(hexSignals), char)
	}
	if at < 0 {
		return 0, fmt.Errorf("%w digit %q", ErrInvalid, char)
	}
	return byte(at), nil
}

// codeAt returns the half octet at a position; the low half of an octet comes first.
func codeAt(octets []byte, position int) byte {
	return octets[position/2] >> (position % 2 * 4) & 0xf
}

// unpack reads the first count half octets.
func (a alphabet) unpack(octets []byte, count int) (Digits, error) {
	if count > MaxDigits {
		return "", fmt.Errorf("%w: %d digits, limit %d", ErrMalformed, count, MaxDigits)
	}
	var chars [MaxDigits]byte
	for i, octet := range octets[:(count+1)/2] {
		chars[2*i], chars[2*i+1] = a[octet&0xf], a[octet>>4]
	}
	return Digits(chars[:count]), nil
}

// pack writes two digits to an octet, with the filler after an odd count.
func (a alphabet) pack(dst []byte, digits Digits, filler byte) ([]byte, error) {
	if len(digits) > MaxDigits {
		return nil, fmt.Errorf("%w: %d digits, limit %d", ErrInvalid, len(digits), MaxDigits)
	}
	for i := range len(digits) {
		code, err := a.code(digits[i])
		switch {
		case err != nil:
			return nil, err
		case i%2 == 0:
			dst = append(dst, filler<<4|code)
		default:
			dst[len(dst)-1] = code<<4 | dst[len(dst)-1]&0xf
		}
	}
	return dst, nil
}
