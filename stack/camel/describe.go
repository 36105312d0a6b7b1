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
}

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
	case !v.IsValid(), kind == schema.KindNull, kind >= schema.KindList:
	case kind == schema.KindEnumerated:
		known, _ := item.Node.Value(schema.Int(v))
		f.Value = cmp.Or(known.Name, fmt.Sprint(v))
	case kind == schema.KindAny, kind == schema.KindOpaque:
		f.Fields = DescribeBER(v.Bytes())
	case kind == schema.KindOctets:
		f.Value = hex.EncodeToString(v.Bytes())
	case v.Kind() == reflect.Struct:
		f.Fields = describeParts(v)
	default:
		f.Value = fmt.Sprint(v)
	}
	return f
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
		parts = append(parts, Field{Name: strings.ToLower(field.Name[:capitals]) + field.Name[capitals:], Value: fmt.Sprint(v)})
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
		} else { // primitive, or too deep to follow
			f.Value = hex.EncodeToString(e.Contents())
		}
		fields = append(fields, f)
	}
	return fields
}
