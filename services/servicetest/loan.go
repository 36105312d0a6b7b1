package servicetest

import (
	"bytes"
	"reflect"
	"strings"
	"unsafe"
)

// poisoned is how memory reads once its loan has ended. It is not valid UTF-8, so no real text contains it.
const poisoned = "\xdd\xdd"

// loan is the memory that a service may use until one decision, or one Evolve, ends.
type loan struct{ buffers [][]byte }

// copy returns a copy that poison will overwrite.
func (l *loan) copy(b []byte) []byte {
	b = bytes.Clone(b)
	l.buffers = append(l.buffers, b)
	return b
}

func (l *loan) copyString(s string) string {
	return unsafe.String(unsafe.SliceData(l.copy([]byte(s))), len(s))
}

func (l *loan) poison() {
	for _, buffer := range l.buffers {
		for i := range buffer {
			buffer[i] = poisoned[0]
		}
	}
}

// lend returns a copy of a value whose strings and bytes last only as long as the loan.
func lend[V any](l *loan, value V) V {
	replaceBytes(reflect.ValueOf(&value).Elem(), l)
	return value
}

// keep returns a lasting copy of a value that a service has given out. It fails the test if a string in the value
// comes from a loan that has ended. Bytes may hold anything, so they show a mistake only by their wrong content.
func keep[V any](t T, value V) V {
	replaceBytes(reflect.ValueOf(&value).Elem(), keeper{t})
	return value
}

// copier says where the copies that replaceBytes makes are stored.
type copier interface {
	copy([]byte) []byte
	copyString(string) string
}

// keeper makes ordinary copies.
type keeper struct{ t T }

func (keeper) copy(b []byte) []byte { return bytes.Clone(b) }

func (k keeper) copyString(s string) string {
	if strings.Contains(s, poisoned) {
		k.t.Fatal("the service kept a borrowed string, and has used it too late; copy it with strings.Clone")
	}
	return strings.Clone(s)
}

// replaceBytes replaces each exported string and byte slice in v with a copy. It also copies whatever v points to,
// so that the original stays as it was.
func replaceBytes(v reflect.Value, c copier) {
	replaced := func(original reflect.Value) reflect.Value {
		copied := reflect.New(original.Type()).Elem()
		copied.Set(original)
		replaceBytes(copied, c)
		return copied
	}
	if !v.CanSet() || v.IsZero() {
		return
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(c.copyString(v.String()))
	case reflect.Struct:
		for _, field := range v.Fields() {
			replaceBytes(field, c)
		}
	case reflect.Pointer:
		v.Set(replaced(v.Elem()).Addr())
	case reflect.Interface:
		v.Set(replaced(v.Elem()))
	case reflect.Slice:
		if v.Type().Elem().Kind() == reflect.Uint8 {
			v.SetBytes(c.copy(v.Bytes()))
			return
		}
		items := reflect.MakeSlice(v.Type(), 0, v.Len())
		for _, item := range v.Seq2() {
			items = reflect.Append(items, replaced(item))
		}
		v.Set(items)
	case reflect.Map:
		entries := reflect.MakeMap(v.Type())
		for key, value := range v.Seq2() {
			entries.SetMapIndex(replaced(key), replaced(value))
		}
		v.Set(entries)
	default:
	}
}
