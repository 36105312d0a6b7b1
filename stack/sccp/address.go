package sccp

import (
	"errors"
	"fmt"
	"strings"
)

// ErrANSI is wrapped by the error for an address that has the national bit and the shape of T1.112.3. One rare ITU
// form has that shape too, and is refused rather than guessed at: the national bit, a point code, and a global title
// of indicator 1 or 2.
var ErrANSI = errors.New("it looks like an ANSI address, and only ITU addresses are supported")

// The address indicator (Q.713 3.4.1).
const (
	hasPCBit       = 0x01
	hasSSNBit      = 0x02
	indicatorShift = 2
	routeOnSSNBit  = 0x40
	nationalBit    = 0x80
)

// Address is a called or calling party address (Q.713 3.4). It is comparable. The zero Address is the one octet
// that stands for a calling party who gives no address (Q.713 3.5).
type Address struct {
	RouteOnSSN bool // else on the global title
	National   bool // the bit that is reserved for national use
	HasPC      bool
	HasSSN     bool
	SSN        SSN
	PC         PointCode
	Title      GlobalTitle
}

// SSNAddress returns the address that routes on a point code and subsystem.
func SSNAddress(pc PointCode, ssn SSN) Address {
	return Address{RouteOnSSN: true, HasPC: true, PC: pc, HasSSN: true, SSN: ssn}
}

// TitleAddress returns the address that routes on a global title, and names a subsystem.
func TitleAddress(title GlobalTitle, ssn SSN) Address {
	return Address{Title: title, HasSSN: true, SSN: ssn}
}

// ParseAddress reads the contents of an address parameter, without its length. The result does not alias b.
func ParseAddress(b []byte) (Address, error) {
	var a Address
	if err := a.parse(b); err != nil {
		return Address{}, fmt.Errorf("sccp: address: %w", err)
	}
	return a, nil
}

func (a *Address) parse(b []byte) error {
	if len(b) == 0 {
		return errors.New("the address indicator is missing")
	}
	err := a.parseITU(b[0], b[1:])
	// ANSI swaps the bits for the point code and the subsystem, so HasPC is set in any ANSI address of a TCAP user.
	if a.National && (err != nil || a.HasPC) && readsAsANSI(b[0], b[1:]) {
		return fmt.Errorf("% x: %w", b, ErrANSI)
	}
	return err
}

func (a *Address) parseITU(indicator byte, b []byte) error {
	*a = Address{
		RouteOnSSN: indicator&routeOnSSNBit != 0,
		National:   indicator&nationalBit != 0,
		HasPC:      indicator&hasPCBit != 0,
		HasSSN:     indicator&hasSSNBit != 0,
		Title:      GlobalTitle{Indicator: Indicator(indicator >> indicatorShift & nibble)},
	}
	if a.HasPC {
		if len(b) < 2 {
			return errors.New("the point code is cut short")
		}
		a.PC, b = pointCodeAt(b), b[2:]
	}
	if a.HasSSN {
		if len(b) < 1 {
			return errors.New("the subsystem number is missing")
		}
		a.SSN, b = SSN(b[0]), b[1:]
	}
	return a.Title.parse(b)
}

// readsAsANSI reports whether an address has the shape of T1.112.3 3.4: a subsystem, a point code of three octets,
// and a title of indicator 1 or 2.
func readsAsANSI(indicator byte, b []byte) bool {
	const ansiHasSSNBit, ansiHasPCBit = 0x01, 0x02
	fixed := int(flag(indicator&ansiHasSSNBit != 0, 1) + flag(indicator&ansiHasPCBit != 0, 3))
	switch indicator >> indicatorShift & nibble {
	case 0:
		return len(b) == fixed
	case 1, 2:
		return len(b) > fixed
	}
	return false
}

// Append appends what ParseAddress reads. It never fails for an address that was parsed.
func (a Address) Append(dst []byte) ([]byte, error) {
	b, err := a.append(dst)
	if err != nil {
		return dst, fmt.Errorf("sccp: address: %w", err)
	}
	return b, nil
}

func (a *Address) append(dst []byte) ([]byte, error) {
	if err := a.check(); err != nil {
		return dst, err
	}
	indicator := flag(a.National, nationalBit) | flag(a.RouteOnSSN, routeOnSSNBit) |
		byte(a.Title.Indicator)<<indicatorShift | flag(a.HasSSN, hasSSNBit) | flag(a.HasPC, hasPCBit)
	b := dst
	b = append(b, indicator)
	if a.HasPC {
		b = a.PC.append(b)
	}
	if a.HasSSN {
		b = append(b, byte(a.SSN))
	}
	b = a.Title.append(b)
	if a.National && a.HasPC && readsAsANSI(indicator, b[len(dst)+1:]) {
		return dst, ErrANSI
	}
	return b, nil
}

// size returns the number of octets that append adds.
func (a *Address) size() int {
	return 1 + int(flag(a.HasPC, 2)+flag(a.HasSSN, 1)) + a.Title.Indicator.headerSize() + (len(a.Title.Digits)+1)/2
}

func (a *Address) check() error {
	switch {
	case !a.HasPC && a.PC != 0:
		return errors.New("PC is set without HasPC")
	case !a.HasSSN && a.SSN != 0:
		return errors.New("SSN is set without HasSSN")
	}
	if err := a.PC.check(); err != nil {
		return err
	}
	return a.Title.check()
}

// String returns the parts that the address has, such as "route=gt ssn=146 gt=4477001 tt=0 np=1 nai=4".
func (a Address) String() string {
	var s strings.Builder
	if a.RouteOnSSN {
		s.WriteString("route=ssn")
	} else {
		s.WriteString("route=gt")
	}
	if a.HasPC {
		fmt.Fprintf(&s, " pc=%d", a.PC)
	}
	if a.HasSSN {
		fmt.Fprintf(&s, " ssn=%d", a.SSN)
	}
	if a.Title.Indicator != NoTitle {
		fmt.Fprintf(&s, " gt=%v", a.Title)
	}
	if a.National {
		s.WriteString(" national")
	}
	return s.String()
}
