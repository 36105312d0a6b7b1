// Package camel owns the operations, results and errors that an SSP and an SCP exchange in CAP phases 1 to 4
// (TS 29.078, TS 09.78) and ETSI Core INAP CS-1 (ETS 300 374-1). It keeps no state and knows no procedure.
//
// One struct serves an operation in every variant. Each field's tag gives its ASN.1 name, tag, variants, bounds and
// default, and is all that the codec, Describe and the conformance page know of it; internal/schema has the tag
// language. A field that is not required is absent when it is zero or nil. A CHOICE is a struct with one field set.
//
// Sending is strict: a field that the variant lacks, or a value out of bounds, is an error that names the field.
// Receiving is tolerant: unknown fields are skipped, and absent ones get their defaults.
package camel

//go:generate go test -run TestConformancePage -update

import (
	"fmt"

	"scpnode/stack/camel/internal/schema"
)

// Variant is a protocol and its phase. The zero Variant is invalid.
type Variant uint8

// The variants.
const (
	CAP1 Variant = iota + 1
	CAP2
	CAP3
	CAP4
	INAPCS1
)

// Variants lists every variant.
func Variants() []Variant { return []Variant{CAP1, CAP2, CAP3, CAP4, INAPCS1} }

func (v Variant) valid() bool { return v >= CAP1 && v <= INAPCS1 }

// String returns cap1, cap2, cap3, cap4 or inap-cs1.
func (v Variant) String() string { return schema.Variant(v).String() }

// MarshalText returns the name that String does.
func (v Variant) MarshalText() ([]byte, error) {
	if !v.valid() {
		return nil, fmt.Errorf("%v is not a variant", v)
	}
	return []byte(v.String()), nil
}

// UnmarshalText reads a name that String returns.
func (v *Variant) UnmarshalText(name []byte) error {
	for _, known := range Variants() {
		if known.String() == string(name) {
			*v = known
			return nil
		}
	}
	return fmt.Errorf("unknown variant %q; use one of %v", name, Variants())
}
