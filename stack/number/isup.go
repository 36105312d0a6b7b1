package number

import (
	"fmt"
	"strings"
)

// CalledParty is an ISUP called party number (Q.763 3.9).
type CalledParty struct {
	Digits        Digits
	Nature        Nature
	Plan          Plan
	INNNotAllowed bool // routing to an internal network number is not allowed
	EndOfPulsing  bool // the digits are followed by ST, the code F
}

// UnmarshalBinary reads the parameter's contents.
func (n *CalledParty) UnmarshalBinary(octets []byte) error {
	a, err := readISUP(octets, "called party number")
	*n = CalledParty{a.Digits, a.Nature, a.Plan, a.indicator, a.EndOfPulsing}
	return err
}

// AppendBinary writes the parameter's contents.
func (n CalledParty) AppendBinary(dst []byte) ([]byte, error) {
	return isupNumber{n.Digits, n.Nature, n.Plan, n.INNNotAllowed, 0, 0, n.EndOfPulsing}.append(dst)
}

// CallingParty is an ISUP calling party number (Q.763 3.10).
type CallingParty struct {
	Digits       Digits
	Nature       Nature
	Plan         Plan
	Incomplete   bool
	Presentation Presentation
	Screening    Screening
	EndOfPulsing bool
}

// UnmarshalBinary reads the parameter's contents.
func (n *CallingParty) UnmarshalBinary(octets []byte) error {
	a, err := readISUP(octets, "calling party number")
	*n = CallingParty{a.Digits, a.Nature, a.Plan, a.indicator, a.Presentation, a.Screening, a.EndOfPulsing}
	return err
}

// AppendBinary writes the parameter's contents.
func (n CallingParty) AppendBinary(dst []byte) ([]byte, error) {
	return isupNumber{n.Digits, n.Nature, n.Plan, n.Incomplete, n.Presentation, n.Screening, n.EndOfPulsing}.append(dst)
}

// Location is an ISUP location number (Q.763 3.30).
type Location struct {
	Digits        Digits
	Nature        Nature
	Plan          Plan
	INNNotAllowed bool
	Presentation  Presentation
	Screening     Screening
	EndOfPulsing  bool
}

// UnmarshalBinary reads the parameter's contents.
func (n *Location) UnmarshalBinary(octets []byte) error {
	a, err := readISUP(octets, "location number")
	*n = Location{a.Digits, a.Nature, a.Plan, a.indicator, a.Presentation, a.Screening, a.EndOfPulsing}
	return err
}

// AppendBinary writes the parameter's contents.
func (n Location) AppendBinary(dst []byte) ([]byte, error) {
	return isupNumber{n.Digits, n.Nature, n.Plan, n.INNNotAllowed, n.Presentation, n.Screening, n.EndOfPulsing}.append(dst)
}

// Generic is an ISUP generic number (Q.763 3.26).
type Generic struct {
	Digits       Digits
	Qualifier    Qualifier
	Nature       Nature
	Plan         Plan
	Incomplete   bool
	Presentation Presentation
	Screening    Screening
	EndOfPulsing bool
}

// UnmarshalBinary reads the parameter's contents.
func (n *Generic) UnmarshalBinary(octets []byte) error {
	if err := atLeast(3, octets, "generic number"); err != nil {
		return err
	}
	a, err := readISUP(octets[1:], "generic number")
	*n = Generic{a.Digits, Qualifier(octets[0]), a.Nature, a.Plan, a.indicator, a.Presentation, a.Screening, a.EndOfPulsing}
	return err
}

// AppendBinary writes the parameter's contents.
func (n Generic) AppendBinary(dst []byte) ([]byte, error) {
	dst = append(dst, byte(n.Qualifier))
	return isupNumber{n.Digits, n.Nature, n.Plan, n.Incomplete, n.Presentation, n.Screening, n.EndOfPulsing}.append(dst)
}

// Redirecting is an ISUP redirecting number (Q.763 3.44).
type Redirecting struct {
	Digits       Digits
	Nature       Nature
	Plan         Plan
	Presentation Presentation
	EndOfPulsing bool
}

// OriginalCalled is an ISUP original called number (Q.763 3.39), which has the format of a redirecting number.
type OriginalCalled = Redirecting

// UnmarshalBinary reads the parameter's contents.
func (n *Redirecting) UnmarshalBinary(octets []byte) error {
	a, err := readISUP(octets, "redirecting or original called number")
	*n = Redirecting{a.Digits, a.Nature, a.Plan, a.Presentation, a.EndOfPulsing}
	return err
}

// AppendBinary writes the parameter's contents.
func (n Redirecting) AppendBinary(dst []byte) ([]byte, error) {
	return isupNumber{n.Digits, n.Nature, n.Plan, false, n.Presentation, 0, n.EndOfPulsing}.append(dst)
}

// isupNumber is the layout that all ISUP numbers share; each leaves some of its parts spare.
type isupNumber struct {
	Digits       Digits
	Nature       Nature
	Plan         Plan
	indicator    bool // INN or NI
	Presentation Presentation
	Screening    Screening
	EndOfPulsing bool
}

func readISUP(octets []byte, what string) (n isupNumber, err error) {
	if err := atLeast(2, octets, what); err != nil {
		return n, err
	}
	n = isupNumber{
		Nature:       Nature(octets[0] & 0x7f),
		indicator:    octets[1]&0x80 != 0,
		Plan:         Plan(octets[1] >> 4 & 7),
		Presentation: Presentation(octets[1] >> 2 & 3),
		Screening:    Screening(octets[1] & 3),
	}
	signals := octets[2:]
	count := max(0, 2*len(signals)-int(octets[0]>>7))
	if count > MaxDigits { // an ST counts
		return n, fmt.Errorf("%w %s: %d digits, limit %d", ErrMalformed, what, count, MaxDigits)
	}
	// An ST is sometimes followed by a filler of F as well.
	for count > 0 && codeAt(signals, count-1) == lastCode {
		n.EndOfPulsing = true
		count--
	}
	n.Digits, err = isupSignals.unpack(signals, count)
	return n, err
}

func (n isupNumber) append(dst []byte) ([]byte, error) {
	if strings.HasSuffix(string(n.Digits), "F") {
		return nil, fmt.Errorf("%w last digit F: set EndOfPulsing instead", ErrInvalid)
	}
	signals := n.Digits
	if n.EndOfPulsing {
		signals += "F"
	}
	dst, err := appendParts(dst,
		flag(len(signals)%2 == 1), part{"nature of address", uint8(n.Nature), 7},
		flag(n.indicator), part{"numbering plan", uint8(n.Plan), 3},
		part{"presentation", uint8(n.Presentation), 2}, part{"screening", uint8(n.Screening), 2})
	if err != nil {
		return nil, err
	}
	return isupSignals.pack(dst, signals, 0)
}
