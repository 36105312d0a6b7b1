package yamlfile

import (
	"context"
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"
)

const nullTag = "!!null"

type (
	defaulter interface{ SetDefaults() }
	checker   interface{ Check() (string, error) }
)

type decoder struct {
	ctx context.Context
	// submitted turns on the limits that a stored file need not keep.
	submitted bool
	// lenient passes over unknown keys.
	lenient bool
	// root is nil if the file's type has no feature levels.
	root levelRecorder
	// path leads to the value that is being decoded.
	path []string
	// extended has the structs that an Extension has given more keys.
	extended map[reflect.Type]*layout

	spent cost
	// deepest is the greatest depth since the latest list of single values began.
	depth, deepest int
	// nesting counts the open structs that can hold their own type. The Check of each reads all that is below it.
	nesting int

	lists map[listKey]sharedList
	texts map[textKey]reflect.Value
}

func newDecoder(ctx context.Context, into any, options Options) *decoder {
	d := &decoder{ctx: ctx, submitted: options.Submitted, lists: map[listKey]sharedList{}, texts: map[textKey]reflect.Value{}}
	d.root, _ = into.(levelRecorder)
	d.extended = map[reflect.Type]*layout{}
	for _, e := range options.Extensions {
		d.extended[e.Struct] = e.layout()
	}
	return d
}

// place names the value that is being decoded, such as "services.0.name".
func (d *decoder) place() string { return strings.Join(d.path, ".") }

// decodeAt decodes the value at a key or an index. The level is the one that the key itself needs.
func (d *decoder) decodeAt(step string, level uint32, node *yaml.Node, v reflect.Value, name string) *Error {
	d.path = append(d.path, step)
	d.require(level)
	fault := d.decode(node, v, name)
	d.path = d.path[:len(d.path)-1]
	return fault
}

// decode fills in a value. The name is its key, for errors.
func (d *decoder) decode(node *yaml.Node, v reflect.Value, name string) *Error {
	d.depth++
	defer func() { d.depth-- }()
	if fault := d.count(node); fault != nil {
		return fault
	}
	if node.Kind == yaml.AliasNode {
		return d.decode(node.Alias, v, name)
	}
	if fault := d.decodeValue(node, v, name); fault != nil {
		return fault
	}
	if value, ok := reflect.TypeAssert[leveled](v.Addr()); ok {
		d.require(value.FeatureLevel())
	}
	return nil
}

func (d *decoder) decodeValue(node *yaml.Node, v reflect.Value, name string) *Error {
	_, textual := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr())
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		if node.Tag == nullTag && v.Type().Elem().Kind() != reflect.Struct {
			return nil
		}
		v.Set(reflect.New(v.Type().Elem()))
		return d.decode(node, v.Elem(), name)
	case kind == reflect.Interface && v.Elem().Kind() == reflect.Pointer:
		// It holds the pointer that an ExtraKey attached, and costs what a pointer field does.
		return d.decode(node, v.Elem().Elem(), name)
	case textual:
	case kind == reflect.Struct:
		return d.decodeStruct(node, v, name)
	case kind == reflect.Map:
		return d.decodeMap(node, v, name)
	case kind == reflect.Slice && isSingleValue(v.Type().Elem()):
		return d.decodeSharedList(node, v, name)
	case kind == reflect.Slice:
		return d.decodeCheckedList(node, v, name)
	}
	if err := d.decodeScalar(node, v); err != nil {
		return at(node, fmt.Errorf("%s: %w", name, err))
	}
	return nil
}

func (d *decoder) decodeStruct(node *yaml.Node, v reflect.Value, name string) *Error {
	if defaults, ok := reflect.TypeAssert[defaulter](v.Addr()); ok && v.IsZero() {
		defaults.SetDefaults()
	}
	layout := d.layoutOf(v.Type())
	if layout.nests {
		d.nesting++
		defer func() { d.nesting-- }()
	}
	fault := eachPair(node, name, func(key, value *yaml.Node) *Error {
		field, known := layout.keys[key.Value]
		if !known && d.lenient {
			return nil
		}
		if !known {
			return at(key, fmt.Errorf("unknown key %q%s", key.Value, suggest(key.Value, slices.Sorted(maps.Keys(layout.keys)))))
		}
		value, level := field.read(value)
		return d.decodeAt(key.Value, level, value, field.in(v), key.Value)
	})
	if fault != nil {
		return fault
	}
	// A section that is left out still gets its defaults, and must pass with them.
	for _, section := range layout.sections {
		if hasKey(node, section.Name) {
			continue
		}
		if fault := d.decodeStruct(&yaml.Node{Tag: nullTag, Line: node.Line}, v.FieldByIndex(section.index), section.Name); fault != nil {
			return fault
		}
	}
	for _, index := range layout.parts {
		if c, ok := reflect.TypeAssert[checker](v.FieldByIndex(index).Addr()); ok {
			if fault := d.check(node, c); fault != nil {
				return fault
			}
		}
	}
	return nil
}

// decodeCheckedList also runs the Check of a list's own type.
func (d *decoder) decodeCheckedList(node *yaml.Node, v reflect.Value, name string) *Error {
	if fault := d.decodeList(node, v, name); fault != nil {
		return fault
	}
	if c, ok := reflect.TypeAssert[checker](v.Addr()); ok {
		return d.check(node, c)
	}
	return nil
}

func hasKey(node *yaml.Node, key string) bool {
	for pair := range slices.Chunk(node.Content, 2) {
		if pair[0].Value == key {
			return true
		}
	}
	return false
}

func (d *decoder) check(node *yaml.Node, c checker) *Error {
	if fault := d.poll(); fault != nil {
		return fault
	}
	path, err := c.Check()
	if err == nil {
		return nil
	}
	line := node.Line
	for step := range strings.SplitSeq(path, ".") {
		if node, line = child(node, step, line); node == nil {
			break
		}
	}
	if inText, ok := errors.AsType[textError](err); ok && node != nil {
		line = lineInText(node, inText.TextLine())
	}
	return &Error{Line: line, Err: fmt.Errorf("%s: %w", path, err)}
}

// child returns the value at a key or an index, with its line, or else nil and the line that it was given.
func child(node *yaml.Node, step string, line int) (*yaml.Node, int) {
	if i, err := strconv.Atoi(step); err == nil && node.Kind == yaml.SequenceNode && i >= 0 && i < len(node.Content) {
		return node.Content[i], node.Content[i].Line
	}
	for i := 0; node.Kind == yaml.MappingNode && i < len(node.Content); i += 2 {
		if node.Content[i].Value == step {
			return node.Content[i+1], node.Content[i].Line
		}
	}
	return nil, line
}

func (d *decoder) decodeMap(node *yaml.Node, v reflect.Value, name string) *Error {
	v.Set(reflect.MakeMap(v.Type()))
	return eachPair(node, name, func(key, value *yaml.Node) *Error {
		k, element := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if fault := d.decodeAt(key.Value, firstLevel, key, k, name); fault != nil {
			return fault
		}
		if fault := d.decodeAt(key.Value, firstLevel, value, element, key.Value); fault != nil {
			return fault
		}
		if v.MapIndex(k).IsValid() {
			return at(key, fmt.Errorf("%q means the same as an earlier key", key.Value))
		}
		v.SetMapIndex(k, element)
		return nil
	})
}

func eachPair(node *yaml.Node, name string, visit func(key, value *yaml.Node) *Error) *Error {
	// A list with the tag !!null passes for keys and values in turn, as it did in the first release.
	if node.Kind != yaml.MappingNode && node.Tag != nullTag || len(node.Content)%2 != 0 {
		return at(node, fmt.Errorf("%s must hold keys and values", name))
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		if line, repeated := seen[pair[0].Value]; repeated {
			return at(pair[0], fmt.Errorf("key %q is already set on line %d", pair[0].Value, line))
		}
		seen[pair[0].Value] = pair[0].Line
		if fault := visit(pair[0], pair[1]); fault != nil {
			return fault
		}
	}
	return nil
}

// decodeList takes a lone value as a list of one.
func (d *decoder) decodeList(node *yaml.Node, v reflect.Value, name string) *Error {
	items := node.Content
	switch {
	case node.Kind == yaml.MappingNode:
		return at(node, fmt.Errorf("%s must be a list; start each item with \"- \"", name))
	case node.Kind == yaml.ScalarNode && node.Tag != nullTag:
		items = []*yaml.Node{node}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if fault := d.decodeAt(strconv.Itoa(i), firstLevel, item, v.Index(i), name); fault != nil {
			return fault
		}
	}
	return nil
}

// decodeScalar reads from the text as written, so that 0044 keeps its zeros and 0.10 never becomes a float.
func (d *decoder) decodeScalar(node *yaml.Node, v reflect.Value) error {
	text := node.Value
	if node.Kind != yaml.ScalarNode || node.Tag == nullTag {
		return errors.New("it needs a single value")
	}
	switch {
	case isTextual(v.Type()):
		return d.decodeText(text, v)
	case v.Type() == reflect.TypeFor[time.Duration]():
		length, err := time.ParseDuration(text)
		if err != nil {
			return fmt.Errorf("%q is not a time such as 150ms, 30s or 24h", text)
		}
		v.SetInt(int64(length))
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		if node.Decode(v.Addr().Interface()) != nil {
			return fmt.Errorf("%q is neither true nor false", text)
		}
	case v.CanInt():
		n, err := strconv.ParseInt(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number of at most %d bits", text, v.Type().Bits())
		}
		v.SetInt(n)
	case v.CanUint():
		n, err := strconv.ParseUint(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to %d", text, ^uint64(0)>>(64-v.Type().Bits()))
		}
		v.SetUint(n)
	default:
		return fmt.Errorf("a %v cannot be read from YAML", v.Type())
	}
	return nil
}

// suggest returns the end of an error message: the choice that a wrong word is near, or else all of them.
func suggest(word string, choices []string) string {
	const nearEnough = 3
	best, distance := "", nearEnough+1
	for _, choice := range choices {
		if d := levenshtein.ComputeDistance(strings.ToLower(word[:min(len(word), 64)]), choice); d < distance && d < len(choice) {
			best, distance = choice, d
		}
	}
	if best == "" {
		return "; the choices are " + strings.Join(choices, ", ")
	}
	return fmt.Sprintf("; did you mean %q?", best)
}
