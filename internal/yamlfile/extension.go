package yamlfile

import (
	"maps"
	"reflect"
)

// Extension gives one struct type keys that are known only at run time.
type Extension struct {
	// Struct is the type that gains the keys.
	Struct reflect.Type
	// Replaces, if set, is a struct that is inline in Struct. Its keys are no longer read.
	Replaces reflect.Type
	Keys     []ExtraKey
}

// ExtraKey is one key of an Extension.
type ExtraKey struct {
	Name string
	// Level is the feature level that a file needs if it has the key.
	Level uint32
	// Attach is given a pointer to the struct that has the key, and returns a pointer to decode the value into.
	Attach func(owner any) any
}

func (e *Extension) layout() *layout {
	extended := *layoutOf(e.Struct)
	extended.keys = maps.Clone(extended.keys)
	if e.Replaces != nil {
		for name := range layoutOf(e.Replaces).keys {
			delete(extended.keys, name)
		}
	}
	for _, key := range e.Keys {
		extended.keys[key.Name] = Key{Name: key.Name, Level: key.Level, attach: key.Attach}
	}
	return &extended
}

// layoutOf returns how a struct type is written in this decoder's file.
func (d *decoder) layoutOf(t reflect.Type) *layout {
	if extended := d.extended[t]; extended != nil {
		return extended
	}
	return layoutOf(t)
}
