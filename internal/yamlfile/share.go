package yamlfile

import (
	"encoding"
	"reflect"

	"go.yaml.in/yaml/v3"
)

// What aliases repeat is decoded once and shared, where no Check can tell: lists of single values, and values
// that are read from text. A time zone, for one, takes kilobytes each time that it is loaded.

type listKey struct {
	node *yaml.Node
	as   reflect.Type
}

type sharedList struct {
	value reflect.Value
	// cost and depth are those of the items, which count at each use.
	cost  cost
	depth int
}

// decodeSharedList is decodeList for a list of single values.
func (d *decoder) decodeSharedList(node *yaml.Node, v reflect.Value, name string) *Error {
	key := listKey{node, v.Type()}
	// A use that would pass a limit is decoded again, so that the error names the item.
	if list, known := d.lists[key]; known && d.overLimit(d.spent.plus(list.cost), d.depth+list.depth) == nil {
		d.spent = d.spent.plus(list.cost)
		v.Set(list.value)
		return nil
	}
	before := d.spent
	d.deepest = d.depth
	if fault := d.decodeList(node, v, name); fault != nil {
		return fault
	}
	d.lists[key] = sharedList{value: v.Slice(0, v.Len()), cost: d.spent.minus(before), depth: d.deepest - d.depth}
	return nil
}

func isSingleValue(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Pointer, reflect.Struct, reflect.Map, reflect.Slice:
		return isTextual(t)
	default:
		return true
	}
}

type textKey struct {
	text string
	as   reflect.Type
}

// decodeText fills in a value that is an encoding.TextUnmarshaler.
func (d *decoder) decodeText(text string, v reflect.Value) error {
	key := textKey{text, v.Type()}
	value, known := d.texts[key]
	if !known {
		value = reflect.New(v.Type())
		if err := value.Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text)); err != nil {
			return err
		}
		d.texts[key] = value
	}
	v.Set(value.Elem())
	return nil
}
