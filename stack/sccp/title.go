package sccp

import (
	"errors"
	"fmt"
	"strings"
)

// MaxDigits is the most digits that a global title may have. A title that is not BCD may have half as many octets.
const MaxDigits = 64

// Indicator says which fields a global title has (Q.713 3.4.1).
type Indicator uint8

// The global title indicators.
const (
	NoTitle     Indicator = iota
	TitleNature           // nature of address
	TitleType             // translation type
	TitlePlan             // translation type, numbering plan and encoding scheme
	TitleFull             // all of these: the usual form between networks
)

func (i Indicator) hasType() bool   { return i >= TitleType }
func (i Indicator) hasPlan() bool   { return i >= TitlePlan }
func (i Indicator) hasNature() bool { return i == TitleNature || i == TitleFull }

// headerSize returns the number of octets before the digits.
func (i Indicator) headerSize() int {
	return int(flag(i.hasType(), 1) + flag(i.hasPlan(), 1) + flag(i.hasNature(), 1))
}

// Plan is a numbering plan (Q.713 3.4.2.3.3).
type Plan uint8

// The numbering plans of mobile networks.
const (
	PlanE164 Plan = 1
	PlanE212 Plan = 6
	PlanE214 Plan = 7
)

// Nature is a nature of address (Q.713 3.4.2.3.1).
type Nature uint8

// The natures of address.
const (
	NatureUnknown       Nature = 0
	NatureSubscriber    Nature = 1
	NatureNational      Nature = 3
	NatureInternational Nature = 4
)

// Scheme is an encoding scheme (Q.713 3.4.2.3.3). The zero Scheme is BCD, whose odd or even code follows from the
// digits. OpaqueScheme gives any other.
type Scheme uint8

// BCD is the usual encoding scheme.
const BCD Scheme = 0

const (
	codeOdd  = 1
	codeEven = 2
	opaque   = 0x10
	oddBit   = 0x80 // beside the nature of address, under TitleNature
	nibble   = 0x0f
)

// OpaqueScheme returns the scheme that is not BCD and has the code: 0 for unknown, 3 for national, or up to 15.
func OpaqueScheme(code uint8) Scheme { return Scheme(opaque + min(code, opaque)) }

// GlobalTitle is an address that needs translation. Fields that its Indicator does not name are zero.
type GlobalTitle struct {
	Indicator       Indicator
	TranslationType uint8
	Plan            Plan
	Scheme          Scheme
	Nature          Nature

	// Digits holds 0-9, and a-f for the other signals. TitleType cannot say that a count is odd, so there a filler
	// reads as a last digit, and the count must be even. Under an opaque Scheme it holds the octets in hex.
	Digits string
}

// International returns the global title of an international E.164 number, as TS 29.078 14.2.2.1.2 has it.
func International(digits string) GlobalTitle {
	return GlobalTitle{Indicator: TitleFull, Plan: PlanE164, Nature: NatureInternational, Digits: digits}
}

const signals = "0123456789abcdef"

// parse reads all of b as the title that g.Indicator describes.
func (g *GlobalTitle) parse(b []byte) error {
	switch {
	case g.Indicator > TitleFull:
		return fmt.Errorf("global title indicator %d is not defined", g.Indicator)
	case g.Indicator == NoTitle && len(b) > 0:
		return fmt.Errorf("%d octets are left that the address indicator does not account for", len(b))
	case len(b) < g.Indicator.headerSize():
		return fmt.Errorf("global title of indicator %d is cut short", g.Indicator)
	}
	odd := false
	if g.Indicator.hasType() {
		g.TranslationType, b = b[0], b[1:]
	}
	if g.Indicator.hasPlan() {
		code := b[0] & nibble
		if code != codeOdd && code != codeEven {
			g.Scheme = OpaqueScheme(code)
		}
		g.Plan, odd, b = Plan(b[0]>>4), code == codeOdd, b[1:]
	}
	if g.Indicator.hasNature() {
		if g.Indicator == TitleNature {
			odd = b[0]&oddBit != 0
		}
		g.Nature, b = Nature(b[0]&^oddBit), b[1:]
	}
	return g.parseDigits(b, odd)
}

func (g *GlobalTitle) parseDigits(b []byte, odd bool) error {
	count := 2 * len(b)
	if count > MaxDigits {
		return errTooManyDigits(count)
	}
	var digits [MaxDigits]byte
	first := g.Scheme.lowNibble()
	for i, octet := range b {
		digits[2*i+first], digits[2*i+1-first] = signals[octet&nibble], signals[octet>>4]
	}
	if odd && count > 0 {
		count--
	}
	g.Digits = string(digits[:count])
	return nil
}

// lowNibble says which of two digits is in the low half of their octet: the first in BCD, the second in hex.
func (s Scheme) lowNibble() int {
	if s == BCD {
		return 0
	}
	return 1
}

func (g *GlobalTitle) append(dst []byte) []byte {
	odd := len(g.Digits)%2 == 1
	if g.Indicator.hasType() {
		dst = append(dst, g.TranslationType)
	}
	if g.Indicator.hasPlan() {
		code := byte(g.Scheme) & nibble
		if g.Scheme == BCD {
			code = codeEven - flag(odd, codeEven-codeOdd)
		}
		dst = append(dst, byte(g.Plan)<<4|code)
	}
	if g.Indicator.hasNature() {
		dst = append(dst, byte(g.Nature)|flag(odd && g.Indicator == TitleNature, oddBit))
	}
	first := g.Scheme.lowNibble()
	for i := 0; i+1 < len(g.Digits); i += 2 {
		dst = append(dst, signal(g.Digits[i+first])|signal(g.Digits[i+1-first])<<4)
	}
	if odd {
		dst = append(dst, signal(g.Digits[len(g.Digits)-1])) // with a filler of zero
	}
	return dst
}

// signal returns the value of a digit, or more than a nibble if it is not one.
func signal(digit byte) byte {
	switch {
	case '0' <= digit && digit <= '9':
		return digit - '0'
	case 'a' <= digit && digit <= 'f':
		return digit - 'a' + 10
	}
	return nibble + 1
}

func (g *GlobalTitle) check() error {
	code := g.Scheme - opaque
	switch {
	case g.Indicator > TitleFull:
		return fmt.Errorf("global title indicator %d is not defined", g.Indicator)
	case g.Indicator == NoTitle && g.Digits != "",
		!g.Indicator.hasType() && g.TranslationType != 0,
		!g.Indicator.hasPlan() && (g.Plan != 0 || g.Scheme != BCD),
		!g.Indicator.hasNature() && g.Nature != 0:
		return fmt.Errorf("a field is set that global title indicator %d does not have", g.Indicator)
	case g.Plan > nibble:
		return fmt.Errorf("numbering plan %d is over %d", g.Plan, nibble)
	case g.Nature >= oddBit:
		return fmt.Errorf("nature of address %d is over %d", g.Nature, oddBit-1)
	case g.Scheme != BCD && (code > nibble || code == codeOdd || code == codeEven):
		return errors.New("an opaque encoding scheme has the code 0, or 3 to 15")
	case len(g.Digits) > MaxDigits:
		return errTooManyDigits(len(g.Digits))
	case len(g.Digits)%2 == 1 && (g.Scheme != BCD || g.Indicator == TitleType):
		return errors.New("this form of global title cannot have an odd number of digits")
	}
	for i := range len(g.Digits) {
		if signal(g.Digits[i]) > nibble {
			return fmt.Errorf("global title %q has a digit other than 0-9 and a-f", g.Digits)
		}
	}
	return nil
}

func errTooManyDigits(count int) error {
	return fmt.Errorf("global title of %d digits is over the limit of %d", count, MaxDigits)
}

// String returns the digits and the fields that the title has, such as "4477001 tt=0 np=1 nai=4".
func (g GlobalTitle) String() string {
	var s strings.Builder
	s.WriteString(g.Digits)
	if g.Indicator.hasType() {
		fmt.Fprintf(&s, " tt=%d", g.TranslationType)
	}
	if g.Indicator.hasPlan() {
		fmt.Fprintf(&s, " np=%d", g.Plan)
	}
	if g.Scheme != BCD {
		fmt.Fprintf(&s, " es=%d", g.Scheme&nibble)
	}
	if g.Indicator.hasNature() {
		fmt.Fprintf(&s, " nai=%d", g.Nature)
	}
	return s.String()
}
