package camel

import (
	"bytes"
	"fmt"
	"reflect"
	"sync"

	"scpnode/stack/camel/internal/schema"
)

// MaxParameterSize bounds a parameter that is decoded. It is above what SCCP's 16 segments can carry.
const MaxParameterSize = 4096

// A parameter ties the argument of an operation, a result or an error to its Go type.
type parameter struct {
	name   string
	goType reflect.Type
	plans  [INAPCS1 + 1]func() *schema.Node // nil for a variant that lacks it; compiled on first use
}

// parameterOf takes a name with the variants that have it, spelt as in a field's tag.
func parameterOf[T any](spellings string) *parameter {
	p := &parameter{goType: reflect.TypeFor[T]()}
	for _, v := range Variants() {
		if name, ok := schema.Spelling(spellings, schema.Variant(v)); ok {
			p.name = name
			p.plans[v] = sync.OnceValue(func() *schema.Node { return schema.Compile(name, p.goType, schema.Variant(v), types) })
		}
	}
	return p
}

func (p *parameter) isIn(v Variant) bool { return p != nil && v.valid() && p.plans[v] != nil }

// isEmpty reports whether the component carries no parameter at all.
func (p *parameter) isEmpty() bool { return p.goType.NumField() == 0 }

func decodeAs[T any](p *parameter, v Variant, encoded []byte) (value T, err error) {
	var target any
	switch {
	case len(encoded) > MaxParameterSize:
		err = fmt.Errorf("%s: %w: %d octets, limit %d", p.name, ErrOutOfRange, len(encoded), MaxParameterSize)
	case !p.isEmpty():
		// One copy serves all the octet strings, and frees the caller's buffer.
		target, err = p.plans[v]().Decode(bytes.Clone(encoded))
	case len(encoded) > 0:
		err = fmt.Errorf("%s: %w: it takes no parameter", p.name, ErrMistyped)
	default:
		target = reflect.New(p.goType).Interface()
	}
	if err != nil {
		return value, err
	}
	return target.(T), nil
}

// holds reports whether value points to the parameter's Go type.
func (p *parameter) holds(value any) bool {
	pointer := reflect.ValueOf(value)
	return pointer.Kind() == reflect.Pointer && !pointer.IsNil() && pointer.Type().Elem() == p.goType
}

func (p *parameter) append(dst []byte, v Variant, value any) ([]byte, error) {
	switch {
	case !p.holds(value):
		return dst, fmt.Errorf("%s: %w: it needs a *%v", p.name, ErrMissing, p.goType)
	case p.isEmpty():
		return dst, nil
	}
	return p.plans[v]().Append(dst, value)
}
