package number

import (
	"encoding/binary"
	"fmt"
)

// LAI identifies a location area (TS 29.002 17.7.8, LAIFixedLength).
type LAI struct {
	MCC Digits // three digits
	MNC Digits // two or three digits; 01 and 001 are different networks
	LAC uint16
}

// UnmarshalBinary reads the five octets. Digits that are not decimal, which mark a deleted LAI, become capitals.
func (l *LAI) UnmarshalBinary(octets []byte) error {
	if err := exactly(5, octets, "location area identity"); err != nil {
		return err
	}
	// The MNC's third digit sits before its first two.
	var chars [6]byte
	for i, position := range [...]int{0, 1, 2, 4, 5, 3} {
		chars[i] = hexSignals[codeAt(octets, position)]
	}
	mnc := chars[3:]
	if codeAt(octets, 3) == lastCode {
		mnc = mnc[:2]
	}
	*l = LAI{MCC: networkCode(chars[:3]), MNC: networkCode(mnc), LAC: binary.BigEndian.Uint16(octets[3:])}
	return nil
}

// threeDigits is 000, 001 and so on to 999, run together.
var threeDigits = func() Digits {
	var all []byte
	for n := range 1000 {
		all = append(all, byte('0'+n/100), byte('0'+n/10%10), byte('0'+n%10))
	}
	return Digits(all)
}()

// networkCode returns an MCC or an MNC. A decimal one is not allocated, since a call's cell is read at each event.
func networkCode(chars []byte) Digits {
	n := 0
	for _, char := range chars {
		if char > '9' {
			return Digits(chars)
		}
		n = 10*n + int(char-'0')
	}
	end := 3*n + 3
	return threeDigits[end-len(chars) : end]
}

// AppendBinary writes the five octets.
func (l LAI) AppendBinary(dst []byte) ([]byte, error) {
	if len(l.MCC) != 3 || len(l.MNC) < 2 || len(l.MNC) > 3 {
		return nil, fmt.Errorf("%w network %q %q: an MCC has 3 digits and an MNC 2 or 3", ErrInvalid, l.MCC, l.MNC)
	}
	dst, err := hexSignals.pack(dst, l.MCC+l.MNC[2:], lastCode)
	if err == nil {
		dst, err = hexSignals.pack(dst, l.MNC[:2], lastCode)
	}
	if err != nil {
		return nil, err
	}
	return binary.BigEndian.AppendUint16(dst, l.LAC), nil
}

// CellGlobalID identifies a cell or a service area (TS 29.002 17.7.8, CellGlobalIdOrServiceAreaIdFixedLength).
type CellGlobalID struct {
	MCC Digits
	MNC Digits
	LAC uint16
	CI  uint16 // the cell identity, or the service area code
}

// UnmarshalBinary reads the seven octets.
func (c *CellGlobalID) UnmarshalBinary(octets []byte) error {
	if err := exactly(7, octets, "cell global identity"); err != nil {
		return err
	}
	var area LAI
	err := area.UnmarshalBinary(octets[:5])
	*c = CellGlobalID{area.MCC, area.MNC, area.LAC, binary.BigEndian.Uint16(octets[5:])}
	return err
}

// AppendBinary writes the seven octets.
func (c CellGlobalID) AppendBinary(dst []byte) ([]byte, error) {
	dst, err := LAI{c.MCC, c.MNC, c.LAC}.AppendBinary(dst)
	if err != nil {
		return nil, err
	}
	return binary.BigEndian.AppendUint16(dst, c.CI), nil
}
