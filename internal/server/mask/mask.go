// Package mask hides the last digits of telephone numbers. It masks whatever looks like a number, in any
// field, so a new field or log line is masked without further work.
package mask

import (
	"log/slog"
	"reflect"
	"strings"

	"scpnode/services"
)

// minDigits leaves short codes, ports and point codes alone.
const minDigits = 7

// Text masks each run of digits that is long enough to be a subscriber's number. It spares decimal
// fractions, such as amounts and times.
func Text(s string) string {
	digit := func(i int) bool { return 0 <= i && i < len(s) && '0' <= s[i] && s[i] <= '9' }
	point := func(i int) bool { return digit(i-1) && digit(i+1) && s[i] == '.' }
	var masked []byte
	for start, end := 0, 0; start < len(s); start = end + 1 {
		for end = start; digit(end); {
			end++
		}
		if end-start >= minDigits && !point(start-1) && !point(end) {
			if masked == nil {
				masked = []byte(s)
			}
			copy(masked[end-len(services.Mask):], services.Mask)
		}
	}
	if masked == nil {
		return s
	}
	return string(masked)
}

// Attr masks a log's message, or a value that is already text.
func Attr(_ []string, a slog.Attr) slog.Attr {
	if a.Value.Kind() != slog.KindString {
		return a
	}
	return slog.String(a.Key, Text(a.Value.String()))
}

// Value returns a copy with every string masked, and without its bytes, which may be a message. It spares
// the fields that are tagged `mask:"-"`, or that JSON calls id, next or hash. A string that is tagged `mask:"all"`
// shows only that it was not empty.
func Value[T any](v T) T {
	mask(reflect.ValueOf(&v).Elem())
	return v
}

// mask replaces whatever v shares with the original before it changes it.
func mask(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		v.SetString(Text(v.String()))
	case reflect.Pointer:
		if !v.IsNil() {
			v.Set(maskedCopy(v.Elem()).Addr())
		}
	case reflect.Interface:
		if !v.IsNil() {
			v.Set(maskedCopy(v.Elem()))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			maskField(field, value)
		}
	case reflect.Slice, reflect.Array:
		maskList(v)
	case reflect.Map:
		if !v.IsNil() {
			fresh := reflect.MakeMap(v.Type())
			for key, value := range v.Seq2() {
				fresh.SetMapIndex(maskedCopy(key), maskedCopy(value))
			}
			v.Set(fresh)
		}
	default:
	}
}

func maskField(field reflect.StructField, value reflect.Value) {
	switch {
	case exempt(field):
	case field.Tag.Get("mask") == "all" && !value.IsZero():
		value.SetString(services.Mask)
	case field.IsExported() || field.Anonymous && field.Type.Kind() == reflect.Struct:
		mask(value)
	}
}

func maskList(v reflect.Value) {
	if v.Kind() == reflect.Slice && v.Len() > 0 {
		if v.Type().Elem() == reflect.TypeFor[byte]() {
			v.SetZero()
			return
		}
		v.Set(reflect.AppendSlice(reflect.Zero(v.Type()), v))
	}
	for i := range v.Len() {
		mask(v.Index(i))
	}
}

func maskedCopy(v reflect.Value) reflect.Value {
	fresh := reflect.New(v.Type()).Elem()
	fresh.Set(v)
	mask(fresh)
	return fresh
}

func exempt(field reflect.StructField) bool {
	name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
	return field.Tag.Get("mask") == "-" || name == "id" || name == "next" || name == "hash"
}
