package camel

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"unicode"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/internal/ber"
)

// Field is one part of a value, laid out for people: a Value, or the Fields inside it, or for a NULL neither.
type Field struct {
	Name   string  `json:"name"`
	Value  string  `json:"value,omitempty"`
	Fields []Field `json:"fields,omitempty"`
	Shape  Shape   `json:"-"`
}

// Shape says what a Field holds, for formats that tell such things apart.
type Shape uint8

// The shapes.
const (
	ShapePlain    Shape = iota // text, or fields whose names differ
	ShapeLiteral               // a decimal number, true or false
	ShapeList                  // items, named by their places
	ShapeElements              // fields whose names may repeat
)

// String returns the field and those inside it, one to a line and indented. Control characters are escaped.
func (f Field) String() string {
	var text strings.Builder
	f.write(&text, 0)
	return text.String()
}

func (f Field) write(text *strings.Builder, depth int) {
	text.WriteString(strings.Repeat("  ", depth) + f.Name)
	switch {
	case strings.ContainsFunc(f.Value, unicode.IsControl):
		text.WriteString(": " + strconv.Quote(f.Value))
	case f.Value != "":
		text.WriteString(": " + f.Value)
	}
	text.WriteByte('\n')
	for _, inner := range f.Fields {
		inner.write(text, depth+1)
	}
}

// DescribeArgument lays out an operation in the order of the wire, with the variant's ASN.1 names and its defaults.
func DescribeArgument(v Variant, op Operation) Field {
	return operations[op.Opcode()].describe(v, op.Opcode(), op)
}

// DescribeResult lays out a result as DescribeArgument does an operation.
func DescribeResult(v Variant, r Result) Field {
	return results[r.ResultOf()].describe(v, r.ResultOf(), r)
}

// DescribeError lays out an error as DescribeArgument does an operation.
func DescribeError(v Variant, f Failure) Field {
	return errorCodes[f.ErrorCode()].describe(v, f.ErrorCode(), f)
}

func (p *parameter) describe(v Variant, name fmt.Stringer, value any) Field {
	if !p.isIn(v) || !p.holds(value) {
		return Field{Name: name.String()}
	}
	return describeItem(p.plans[v]().Items(value))
}

func describeItem(item schema.Item) Field {
	f := Field{Name: item.Node.Name}
	for i, child := range item.Children {
		f.Fields = append(f.Fields, describeItem(child))
		if item.Node.Kind == schema.KindList {
			f.Fields[i].Name = strconv.Itoa(i)
		}
	}
	switch v, kind := item.Value, item.Node.Kind; {
	case kind == schema.KindList:
		f.Shape = ShapeList
	case !v.IsValid(), kind == schema.KindNull, kind > schema.KindList:
	case kind == schema.KindEnumerated:
		known, _ := item.Node.Value(schema.Int(v))
		f.Value = cmp.Or(known.Name, fmt.Sprint(v))
	case kind == schema.KindAny, kind == schema.KindOpaque:
		f.Fields, f.Shape = DescribeBER(v.Bytes()), ShapeElements
	case kind == schema.KindOctets:
		f.Value = hex.EncodeToString(v.Bytes())
	case v.Kind() == reflect.Struct:
		f.Fields = describeParts(v)
	default:
		f = describeValue(f.Name, v)
	}
	return f
}

func describeValue(name string, v reflect.Value) Field {
	f := Field{Name: name, Value: fmt.Sprint(v)}
	if _, named := reflect.TypeAssert[fmt.Stringer](v); !named && v.Kind() != reflect.String {
		f.Shape = ShapeLiteral
	}
	return f
}

// DescribeSkipped lays out the elements of an argument that DecodeArgument passed over because the variant does not
// define them. Each is inside a field with the name of the one that held it.
func DescribeSkipped(v Variant, op Opcode, parameter []byte) (skipped []Field) {
	if p := operations[op].parameter; p.isIn(v) && !p.isEmpty() {
		p.plans[v]().Skipped(parameter, func(in *schema.Node, e ber.Element) {
			skipped = append(skipped, Field{Name: in.Name, Fields: DescribeBER(e.Raw)})
		})
	}
	return skipped
}

// describeParts names the parts of a number after its Go fields. Flags that are clear and empty strings are left out.
func describeParts(number reflect.Value) (parts []Field) {
	for field, v := range number.Fields() {
		if v.IsZero() && (v.Kind() == reflect.Bool || v.Kind() == reflect.String) {
			continue
		}
		// INNNotAllowed becomes innNotAllowed: of several capitals, the last begins the next word.
		capitals := len(field.Name)
		if firstSmall := strings.IndexFunc(field.Name, unicode.IsLower); firstSmall > 0 {
			capitals = max(1, firstSmall-1)
		}
		parts = append(parts, describeValue(strings.ToLower(field.Name[:capitals])+field.Name[capitals:], v))
	}
	return parts
}

// DescribeBER lays out any BER tag by tag, for a parameter that cannot be decoded. From the point of any damage,
// the octets are shown as they are.
func DescribeBER(encoded []byte) []Field { return describeElements(ber.NewReader(encoded)) }

func describeElements(r ber.Reader) (fields []Field) {
	for r.More() {
		e, err := r.Next()
		if err != nil {
			return append(fields, Field{Name: "undecodable (" + err.Error() + ")", Value: hex.EncodeToString(r.Rest())})
		}
		f := Field{Name: (e.Tag &^ ber.Constructed).String()}
		if children, err := e.Children(); err == nil {
			f.Fields = describeElements(children)
			f.Shape = ShapeElements
		} else { // primitive, or too deep to follow
			f.Value = hex.EncodeToString(e.Contents())
		}
		fields = append(fields, f)
	}
	return fields
}
