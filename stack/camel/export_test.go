package camel

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/tcap"
)

// This file lends the plans and the sampler to package camel_test, which may import the dialogue. A path names
// a field from its operation down, with "item" for a list's items and "result." ahead of a result. A part of a number
// is one step more.

// Usage holds, for each variant, what a service can do with the field at a path.
type Usage map[Variant]map[string]Use

// Use is what a service can do with a field.
type Use string

// The uses.
const (
	Read  Use = "read"
	Send  Use = "send"
	Fixed Use = "fixed" // it is sent, and always with one value
)

// ConformancePage returns the text of the page.
var ConformancePage = conformancePage

// Seen is a field of a message.
type Seen struct {
	Path, Value string
	Implied     bool // by its absence
}

// FieldsOf lists the fields of an argument, those that hold others too, and those of a language extension.
func FieldsOf(v Variant, op Operation) (seen []Seen) {
	m := message{operations[op.Opcode()].parameter, v, tcap.Invoke, int32(op.Opcode())}
	walkItems("", m.items(op), func(path string, item schema.Item) {
		field := describeItem(item)
		seen = append(seen, Seen{path, field.String(), item.Implied})
		for part, value := range numberParts(item) {
			seen = append(seen, Seen{path + "." + part, fmt.Sprint(value), false})
		}
		if item.Node.Kind != schema.KindAny {
			return
		}
		if language, err := languagePlan().Decode(item.Value.Bytes()); err == nil {
			walkItems("", []schema.Item{languagePlan().Items(language)}, func(path string, item schema.Item) {
				seen = append(seen, Seen{path, describeItem(item).String(), item.Implied})
			})
		}
	})
	return seen
}

func walkItems(prefix string, items []schema.Item, visit func(path string, item schema.Item)) {
	for _, item := range items {
		visit(prefix+item.Node.Name, item)
		walkItems(prefix+item.Node.Name+".", item.Children, visit)
	}
}

func numberParts(item schema.Item) map[string]reflect.Value {
	parts := map[string]reflect.Value{}
	if item.Node.Kind == schema.KindBinary && item.Value.Kind() == reflect.Struct {
		for field, value := range item.Value.Fields() {
			parts[field.Name] = value
		}
	}
	return parts
}

// Specimen is a random message that an SSP or an SRF might send.
type Specimen struct {
	// Value is an Operation or a Result.
	Value any

	message message
	sampler sampler
}

// NewSpecimen returns an argument, or the result of an operation that the SCP invokes.
func NewSpecimen(v Variant, op Opcode, dice *rand.Rand) Specimen {
	s := Specimen{message: message{operations[op].parameter, v, tcap.Invoke, int32(op)}}
	if op.Direction() == FromSCF {
		s.message.parameter, s.message.kind = results[op], tcap.ReturnResultLast
	}
	s.sampler = sampler{dice.IntN, func(*schema.Node) bool { return dice.IntN(4) > 0 }}
	s.Value = s.sampler.sample(s.message)
	return s
}

// Encode returns the parameter.
func (s Specimen) Encode() ([]byte, error) { return s.message.encode(s.Value) }

// Vary changes each field that wanted names in turn, calls visit, and puts the field back.
func (s Specimen) Vary(wanted func(path string) bool, visit func(path string)) {
	try := func(path string, v reflect.Value, change func()) {
		if !wanted(path) || !v.CanSet() {
			return
		}
		old := reflect.New(v.Type()).Elem()
		old.Set(v)
		change()
		visit(path)
		v.Set(old)
	}
	prefix := map[tcap.Kind]string{tcap.ReturnResultLast: "result."}[s.message.kind]
	walkItems(prefix, s.message.items(s.Value), func(path string, item schema.Item) {
		n, v, parts := item.Node, item.Value, numberParts(item)
		switch {
		case len(parts) > 0:
			for _, name := range slices.Sorted(maps.Keys(parts)) {
				try(path+"."+name, parts[name], func() { s.alter(parts[name]) })
			}
		case n.Kind == schema.KindChoice && !n.Wrapper && item.Children[0].Node.Kind == schema.KindNull:
			// Such an alternative has no value of its own, so the change is to choose again.
			try(path+"."+item.Children[0].Node.Name, v, func() {
				v.SetZero()
				s.sampler.fill(n, v)
			})
		case n.Kind == schema.KindEnumerated:
			try(path, v, func() { s.sampler.fill(n, v) })
		case n.Kind < schema.KindList:
			try(path, v, func() { s.alter(v) })
		}
	})
}

// alter makes a small change to a value. It may make the value one that cannot be sent.
func (s Specimen) alter(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Bool:
		v.SetBool(!v.Bool())
	case v.CanInt() || v.CanUint():
		schema.SetInt(v, schema.Int(v)^int64(1+s.sampler.roll(3)))
	case v.Kind() == reflect.String && v.Len() > 0:
		text := v.String()
		v.SetString(text[:len(text)-1] + s.sampler.text("01\x01", 1))
	case v.Kind() == reflect.Slice && v.Len() > 0:
		octets := bytes.Clone(v.Bytes())
		octets[s.sampler.roll(len(octets))] ^= 1
		v.SetBytes(octets)
	case v.Kind() == reflect.Slice:
		v.SetBytes([]byte{1})
	}
}
