package number

import (
	"fmt"
	"strings"
)

// TBCD is a MAP string of digits with no header, such as an IMSI or an IMEI (TS 29.002 17.7.8).
type TBCD Digits

// UnmarshalBinary reads the digits and drops the fillers after them.
func (t *TBCD) UnmarshalBinary(octets []byte) error {
	count := 2 * len(octets)
	for count > 0 && codeAt(octets, count-1) == lastCode {
		count--
	}
	digits, err := bcdSignals.unpack(octets, count)
	if err == nil && strings.IndexByte(string(digits), 'F') >= 0 {
		return fmt.Errorf("%w TBCD string: a filler comes before the last digit", ErrMalformed)
	}
	*t = TBCD(digits)
	return err
}

// AppendBinary writes the digits, and a filler after an odd count.
func (t TBCD) AppendBinary(dst []byte) ([]byte, error) {
	return bcdSignals[:lastCode].pack(dst, Digits(t), lastCode)
}

// Address is a MAP AddressString, such as the number of an MSC or a VLR (TS 29.002 17.7.8).
type Address struct {
	Digits Digits
	Type   TypeOfNumber
	Plan   Plan
}

// CalledPartyBCD is the number that a mobile station dialled (TS 24.008 10.5.4.7). It has the format of an Address.
type CalledPartyBCD Address

// UnmarshalBinary reads the string's contents.
func (a *Address) UnmarshalBinary(octets []byte) error {
	if err := atLeast(1, octets, "address string"); err != nil {
		return err
	}
	a.Type = TypeOfNumber(octets[0] >> 4 & 7)
	a.Plan = Plan(octets[0] & 0xf)
	return (*TBCD)(&a.Digits).UnmarshalBinary(octets[1:])
}

// AppendBinary writes the string's contents.
func (a Address) AppendBinary(dst []byte) ([]byte, error) {
	dst, err := appendParts(dst, flag(true), part{"type of number", uint8(a.Type), 3}, part{"numbering plan", uint8(a.Plan), 4})
	if err != nil {
		return nil, err
	}
	return TBCD(a.Digits).AppendBinary(dst)
}

// UnmarshalBinary reads the number, which comes without its identifier and length.
func (n *CalledPartyBCD) UnmarshalBinary(octets []byte) error {
	return (*Address)(n).UnmarshalBinary(octets)
}

// AppendBinary writes the number without its identifier and length.
func (n CalledPartyBCD) AppendBinary(dst []byte) ([]byte, error) { return Address(n).AppendBinary(dst) }
