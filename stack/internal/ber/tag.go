package ber

import "fmt"

// Tag holds the identifier octets of an element (X.690 8.1.2): class, form and number. Write one as a constant,
// such as Context | Constructed | 5.
type Tag uint32

// The classes, and the form.
const (
	Universal   Tag = 0 << 30
	Application Tag = 1 << 30
	Context     Tag = 2 << 30
	Private     Tag = 3 << 30
	Constructed Tag = 1 << 29
)

// The universal tags of X.680 table 1.
const (
	Boolean          = Universal | 1
	Integer          = Universal | 2
	BitString        = Universal | 3
	OctetString      = Universal | 4
	Null             = Universal | 5
	ObjectIdentifier = Universal | 6
	ObjectDescriptor = Universal | 7
	External         = Universal | Constructed | 8
	Enumerated       = Universal | 10
	Sequence         = Universal | Constructed | 16
	Set              = Universal | Constructed | 17
	IA5String        = Universal | 22
)

const (
	maxNumberOctets = 4
	numberMask      = 1<<(7*maxNumberOctets) - 1
	longNumber      = 0x1f // in the first octet: the number follows in base 128
	moreOctets      = 0x80 // in a base 128 number: this octet is not the last
)

// Class returns Universal, Application, Context or Private.
func (t Tag) Class() Tag { return t & Private }

// IsConstructed reports whether the contents are elements themselves.
func (t Tag) IsConstructed() bool { return t&Constructed != 0 }

// Number returns the tag's number within its class.
func (t Tag) Number() uint32 { return uint32(t & numberMask) }

// FirstOctet returns the first identifier octet, which is the only one for a number below 31.
func (t Tag) FirstOctet() byte { return byte(t>>24)&^longNumber | byte(min(t.Number(), longNumber)) }

// String returns the tag in ASN.1 notation, with its form.
func (t Tag) String() string {
	class := [...]string{"UNIVERSAL ", "APPLICATION ", "", "PRIVATE "}[t>>30]
	if t.IsConstructed() {
		return fmt.Sprintf("[%s%d] constructed", class, t.Number())
	}
	return fmt.Sprintf("[%s%d]", class, t.Number())
}
