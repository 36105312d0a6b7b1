package camel

import (
	"reflect"
	"sync"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/tcap"
)

// Extensions are an operator's or a vendor's additions to an argument.
type Extensions []Extension

// Extension is an ExtensionField (TS 29.078 5.1). Its type is Global if that is set, and otherwise Local.
type Extension struct {
	Local       int32       `asn:"cap: type required > local otherwise -2147483648..2147483647; type required -2147483648..2147483647"`
	Global      tcap.OID    `asn:"cap: type > global oid 1..64"`
	Criticality Criticality `asn:"criticality default=0"`
	// Value is one whole BER element. A value that arrives with an implicit tag becomes an OCTET STRING.
	Value []byte `asn:"value [1] required any 2..2048"`
}

// ExtensionContainer holds the contents, in BER, of the SEQUENCE in which MAP carries private extensions.
type ExtensionContainer []byte

// Criticality says what a receiver does with an extension that it does not know.
type Criticality uint8

// The criticalities.
const (
	CriticalityIgnore Criticality = 0
	CriticalityAbort  Criticality = 1
)

var criticalities = schema.Enum[Criticality]{
	CriticalityIgnore: "ignore",
	CriticalityAbort:  "abort",
}

func (c Criticality) String() string { return criticalities.Name(c) }

// CriticalExtensions returns the extensions of criticality abort, from anywhere in an operation. A receiver that
// does not know one of them must not perform the operation.
func CriticalExtensions(v Variant, op Operation) (critical Extensions) {
	p := operations[op.Opcode()].parameter
	if !p.isIn(v) || !p.holds(op) {
		return nil
	}
	schema.Each(p.plans[v](), op, func(e *Extension) {
		if e.Criticality == CriticalityAbort {
			critical = append(critical, *e)
		}
	})
	return critical
}

// Language is the value of an extension that picks the language of an announcement or a prompt. No standard defines
// it: the extension's type and the languages' numbers are agreed with the SRF.
type Language struct {
	ID     uint32  `asn:"languageID [0] required"`
	Extra0 *uint32 `asn:"extras [1] sequence required > extra0 [0]"`
	Extra1 *uint32 `asn:"extras > extra1 [1]"`
	Extra2 *uint32 `asn:"extras > extra2 [2]"`
	Extra3 *uint32 `asn:"extras > extra3 [3]"`
}

// languagePlan serves every variant.
var languagePlan = sync.OnceValue(func() *schema.Node {
	return schema.Compile("language", reflect.TypeFor[Language](), schema.Variant(CAP4), nil)
})

// Extension wraps the language in an extension of the agreed local type.
func (l Language) Extension(local int32, criticality Criticality) (Extension, error) {
	value, err := languagePlan().Append(nil, &l)
	return Extension{Local: local, Criticality: criticality, Value: value}, err
}

// Language reads the extension's value as a language. The caller has checked its type.
func (e Extension) Language() (Language, error) {
	l, err := languagePlan().Decode(e.Value)
	if err != nil {
		return Language{}, err
	}
	return *l.(*Language), nil
}
