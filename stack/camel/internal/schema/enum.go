package schema

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
)

// Type says what holds for a Go type wherever it is used.
type Type struct {
	goType  reflect.Type
	options string
	values  map[int64]string
}

// Options gives a Go type options of the tag language, which a field's own override. They may differ by variant.
func Options[T any](options string) Type {
	return Type{goType: reflect.TypeFor[T](), options: options}
}

// Enum names the values of an enumeration, with spellings by variant as in a field's tag.
type Enum[T ~uint8] map[T]string

// Name returns a value's first name, or its number if it has none.
func (e Enum[T]) Name(value T) string {
	if text, ok := e[value]; ok {
		return firstName(text)
	}
	return strconv.Itoa(int(value))
}

// Type makes T an ENUMERATED.
func (e Enum[T]) Type() Type {
	t := Type{goType: reflect.TypeFor[T](), values: map[int64]string{}}
	for value, text := range e {
		t.values[int64(value)] = text
	}
	return t
}

// EnumValue is one value of an enumeration, as one variant sees it.
type EnumValue struct {
	Number   int64
	Name     string
	Sendable bool
}

func (t Type) valuesIn(v Variant) []EnumValue {
	var values []EnumValue
	for number, text := range t.values {
		name, ok := Spelling(text, v)
		if !ok {
			name = firstName(text)
		}
		values = append(values, EnumValue{number, name, ok})
	}
	slices.SortFunc(values, func(a, b EnumValue) int { return cmp.Compare(a.Number, b.Number) })
	return values
}

// Value finds a value of an enumeration by its number.
func (n *Node) Value(number int64) (EnumValue, bool) {
	for _, value := range n.Values {
		if value.Number == number {
			return value, true
		}
	}
	return EnumValue{}, false
}
