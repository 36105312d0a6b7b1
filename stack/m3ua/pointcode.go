package m3ua

import (
	"fmt"
	"strconv"
	"strings"
)

// PointCode is the address of a signalling point: 14 bits in ITU networks, and at most 24 elsewhere.
type PointCode uint32

const (
	pointCodeBits = 24
	maxPointCode  = 1<<pointCodeBits - 1
)

// ParsePointCode reads a decimal number, or the ITU form zone-area-point of 3, 8 and 3 bits (Q.708), whose
// parts may also be joined by dots.
func ParsePointCode(text string) (PointCode, error) {
	parts := strings.Split(strings.ReplaceAll(text, ".", "-"), "-")
	widths := []int{pointCodeBits}
	if len(parts) > 1 {
		widths = []int{3, 8, 3}
	}
	var pc PointCode
	for i, part := range parts {
		n, err := strconv.ParseUint(part, 10, widths[i%len(widths)])
		if err != nil || len(parts) != len(widths) {
			return 0, fmt.Errorf("%q is not a point code: write a number up to %d, or zone-area-point up to 7-255-7", text, maxPointCode)
		}
		pc = pc<<widths[i] | PointCode(n)
	}
	return pc, nil
}

// String returns the decimal form.
func (pc PointCode) String() string { return strconv.FormatUint(uint64(pc), 10) }

// ITU returns the 3-8-3 form, or the decimal form of a point code that has more than 14 bits.
func (pc PointCode) ITU() string {
	if pc >= 1<<14 {
		return pc.String()
	}
	return fmt.Sprintf("%d-%d-%d", uint32(pc>>11), uint32(pc>>3&0xff), uint32(pc&7))
}

// UnmarshalText reads the forms of [ParsePointCode].
func (pc *PointCode) UnmarshalText(text []byte) (err error) {
	*pc, err = ParsePointCode(string(text))
	return err
}

// UnmarshalJSON reads a number, which is how a point code is written, or a string in either form.
func (pc *PointCode) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	return pc.UnmarshalText([]byte(strings.Trim(string(text), `"`)))
}

// AffectedPointCode is a range of point codes: a mask in the high octet counts the low bits of the point code
// that are wildcards (3.4.1). A plain conversion from a [PointCode] gives the range of that one.
type AffectedPointCode uint32

// Mask returns the number of wildcard bits.
func (a AffectedPointCode) Mask() uint8 { return uint8(a >> pointCodeBits) }

// PointCode returns the point code as it was sent, wildcard bits included.
func (a AffectedPointCode) PointCode() PointCode { return PointCode(a & maxPointCode) }

// String returns the point code, or the first and the last of the range.
func (a AffectedPointCode) String() string {
	if a.Mask() == 0 {
		return a.PointCode().String()
	}
	r := rangeOf(a.PointCode(), a.Mask())
	return fmt.Sprintf("%v..%v", r.PointCode(), r.PointCode()|(1<<r.Mask()-1))
}

func (a AffectedPointCode) covers(pc PointCode) bool { return (a.PointCode()^pc)>>a.Mask() == 0 }

// rangeOf returns the one spelling of the range of that size around pc.
func rangeOf(pc PointCode, mask uint8) AffectedPointCode {
	mask = min(mask, pointCodeBits)
	return AffectedPointCode(mask)<<pointCodeBits | AffectedPointCode(pc&maxPointCode>>mask<<mask)
}
