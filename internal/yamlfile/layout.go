package yamlfile

import (
	"encoding"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Key is a setting of a struct.
type Key struct {
	Name string
	Type reflect.Type
	// Level is the feature level that a file needs if it has the key.
	Level uint32

	// starLevel is the level from which each item of the key's list may end with a star, or zero.
	starLevel uint32
	// A key has either the index of its field, or the Attach of its ExtraKey.
	index  []int
	attach func(owner any) any
}

// in returns where a struct takes the key's value.
func (k Key) in(owner reflect.Value) reflect.Value {
	if k.attach == nil {
		return owner.FieldByIndex(k.index)
	}
	attached := k.attach(owner.Addr().Interface())
	return reflect.ValueOf(&attached).Elem()
}

// Keys returns the settings of a struct type in the order of their names, with those of its inline structs.
func Keys(t reflect.Type) []Key { return layoutOf(t).sorted() }

// layout is how a struct type is written in a file.
type layout struct {
	keys map[string]Key
	// sections are the keys that hold structs, in the order of their names.
	sections []Key
	// parts are the indexes of the inline structs, innermost first, and last of the struct itself.
	parts [][]int
	// nests means that a key holds more structs of this type.
	nests bool
}

var layouts sync.Map // of *layout, by reflect.Type

func layoutOf(t reflect.Type) *layout {
	if known, ok := layouts.Load(t); ok {
		return known.(*layout)
	}
	l := &layout{keys: map[string]Key{}}
	l.add(t, nil, firstLevel)
	for _, key := range l.sorted() {
		if key.Type.Kind() == reflect.Struct && !isTextual(key.Type) {
			l.sections = append(l.sections, key)
		}
		l.nests = l.nests || innermost(key.Type) == t
	}
	layouts.Store(t, l)
	return l
}

func (l *layout) add(t reflect.Type, index []int, level uint32) {
	for field := range t.Fields() {
		key := Key{Type: field.Type, Level: max(level, taggedLevel(field, "level")), index: slices.Concat(index, field.Index)}
		key.starLevel = taggedLevel(field, "prefixes")
		switch tag := field.Tag.Get("yaml"); tag {
		case "", "-":
		case ",inline":
			l.add(key.Type, key.index, key.Level)
		default:
			key.Name, _, _ = strings.Cut(tag, ",")
			l.keys[key.Name] = key
		}
	}
	l.parts = append(l.parts, index)
}

func (l *layout) sorted() []Key {
	return slices.SortedFunc(maps.Values(l.keys), func(a, b Key) int { return strings.Compare(a.Name, b.Name) })
}

// taggedLevel returns zero if a field lacks the tag. It panics on a malformed one, which must not pass for level 1.
func taggedLevel(field reflect.StructField, name string) uint32 {
	tag, tagged := field.Tag.Lookup(name)
	if !tagged {
		return 0
	}
	level, err := strconv.ParseUint(tag, 10, 32)
	if err != nil || level <= firstLevel {
		panic(fmt.Sprintf("yamlfile: field %s has level %q, which is not a number above %d", field.Name, tag, firstLevel))
	}
	return uint32(level)
}

func isTextual(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// innermost returns what a type holds, through any pointers, lists and maps.
func innermost(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice || t.Kind() == reflect.Map {
		t = t.Elem()
	}
	return t
}
