// Package schema reads and writes Go structs as BER, by a plan compiled once from their field tags. It owns the
// tag language and knows no operation.
//
// A field's tag gives its place on the wire, in words close to the standard's:
//
//	ServiceKey  uint32          `asn:"serviceKey [0] required"`
//	Cause       *number.Cause   `asn:"cap3-4: cause [17]"`
//	GMSCAddress *number.Address `asn:"cap2: gmscAddress [1]; cap3-4: gmscAddress [0]"`
//	Leg         Leg             `asn:"legID [3] > receivingSideID [1|0]"`
//
// Semicolons separate the spellings of different variants, and the first that fits is used. A spelling without a list
// of variants fits all. A variant that no spelling fits lacks the field.
//
// A > steps into a wrapper: an element that has no Go type of its own. Fields that name the same wrapper share it.
// A wrapper is a CHOICE unless it says otherwise.
//
// Each step has a name, then any of these:
//
//	[n]         the context tag; without one, the type's universal tag, or none for a CHOICE
//	[n|m]       sent as n, and accepted as m too
//	a..b, a     the range of an integer, the size of a string or the length of a list
//	required    mandatory, and so sent even when zero
//	otherwise   the alternative of a CHOICE that is sent when no other is set
//	usual       a pointer that most messages have, so its value is allocated with the message
//	default=x   what a reader gets when the field is absent: a number, or true
//	not=a,b     values of an enumeration that may not be sent here
//	sequence    a wrapper that is a SEQUENCE; on a bool, that wrapper's presence
//	containing  a wrapper that is an OCTET STRING holding the BER of a CHOICE
//	null        a bool that is the presence of a NULL
//	octet       an integer that is an OCTET STRING of one octet
//	bits        a string of 0 and 1 that is a BIT STRING
//	oid         a string holding the contents of an OBJECT IDENTIFIER
//	any         bytes that are one element of an open type, under an explicit tag
//	opaque      bytes that are the contents of a SEQUENCE that is not taken apart
//
// The Go type gives the rest: a struct is a SEQUENCE, or a CHOICE if its first field is a blank Choice; a slice is
// a SEQUENCE OF; a string is an IA5String; and a type with UnmarshalBinary and AppendBinary is an OCTET STRING.
// A field that is not required is left out when it is zero, so one whose zero has a meaning must be a pointer.
package schema

import (
	"reflect"

	"scpnode/stack/internal/ber"
)

// Choice marks a struct as a CHOICE, when it is the type of the first field.
type Choice struct{}

// Kind is how a node's contents are encoded.
type Kind uint8

// The kinds of node. Those from KindList on hold other nodes.
const (
	KindInteger Kind = iota + 1
	KindEnumerated
	KindBoolean
	KindNull
	KindOctet
	KindOctets
	KindBinary
	KindText
	KindBits
	KindOID
	KindAny
	KindOpaque
	KindList
	KindSequence
	KindChoice
	KindContaining
)

// NoField is the Field of a node that has no Go value of its own.
const NoField = -1

// maxMembers lets one word record which members of a SEQUENCE have been seen.
const maxMembers = 64

// Node is the plan for one element in one variant. It does not change once compiled.
type Node struct {
	Name     string
	Kind     Kind
	Tag      ber.Tag // zero for an untagged CHOICE
	Field    int     // the index in the enclosing Go struct, or NoField
	Wrapper  bool    // the members are fields of the enclosing Go struct
	Min, Max int64

	Required   bool
	Otherwise  bool
	HasDefault bool
	Default    int64

	Members []*Node     // of a SEQUENCE or CHOICE, in the order sent
	Element *Node       // of a list
	Values  []EnumValue // of an enumeration, in every variant

	variant Variant
	alias   ber.Tag      // another tag that is accepted
	goType  reflect.Type // without the pointer, if the field is one
	pointer bool
	usual   bool
	slot    int          // the place of a usual value in the block
	block   reflect.Type // of a root; see planBlock
	lacking []*Node      // fields of the Go struct that this variant lacks
	watched uint64       // the members whose absence matters
}

func (n *Node) accepts(tag ber.Tag) bool {
	if n.Tag == 0 {
		return n.member(tag, 0) >= 0
	}
	// The form is left to the reader of the contents, so that a wrong one is an error and not an unknown field.
	tag |= ber.Constructed
	return tag == n.Tag|ber.Constructed || (n.alias != 0 && tag == n.alias|ber.Constructed)
}

// member finds the member with a tag, or returns -1. Members mostly arrive in order, so the search starts at a hint.
func (n *Node) member(tag ber.Tag, hint int) int {
	for i := hint; i < len(n.Members); i++ {
		if n.Members[i].accepts(tag) {
			return i
		}
	}
	for i := range hint {
		if n.Members[i].accepts(tag) {
			return i
		}
	}
	return -1
}

// In returns the Go value that the node stands for within its parent's.
func (n *Node) In(parent reflect.Value) reflect.Value {
	if n.Wrapper || n.Field == NoField {
		return parent
	}
	return parent.Field(n.Field)
}

// isSet reports whether the node's value says anything that its absence would not.
func (n *Node) isSet(parent reflect.Value) bool {
	switch {
	case n.Wrapper:
		for _, m := range n.Members {
			if m.isSet(parent) {
				return true
			}
		}
		return n.Field != NoField && parent.Field(n.Field).Bool()
	case n.Kind == KindBoolean:
		return n.In(parent).Bool() != (n.Default != 0)
	}
	return !isEmpty(n.In(parent))
}

func isEmpty(v reflect.Value) bool {
	if v.Kind() == reflect.Slice {
		return v.Len() == 0
	}
	return v.IsZero()
}

// Int returns the value of any Go integer.
func Int(v reflect.Value) int64 {
	if v.CanInt() {
		return v.Int()
	}
	return int64(v.Uint())
}

// SetInt sets any Go integer, or a bool.
func SetInt(v reflect.Value, x int64) {
	switch {
	case v.CanUint():
		v.SetUint(uint64(x))
	case v.CanInt():
		v.SetInt(x)
	default:
		v.SetBool(x != 0)
	}
}
