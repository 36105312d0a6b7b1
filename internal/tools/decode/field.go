package decode

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"scpnode/stack/camel"
)

// node returns a field that holds others, less those that are absent.
func node(name string, fields ...camel.Field) camel.Field {
	return camel.Field{Name: name, Fields: slices.DeleteFunc(fields, func(f camel.Field) bool { return f.Name == "" })}
}

// when returns the field, or an absent one.
func when(present bool, f camel.Field) camel.Field {
	if !present {
		return camel.Field{}
	}
	return f
}

func text(name, value string) camel.Field {
	return when(value != "", camel.Field{Name: name, Value: value})
}

func octets(name string, value []byte) camel.Field { return text(name, hex.EncodeToString(value)) }

func integer[T ~int | ~int8 | ~int32 | ~uint8 | ~uint16 | ~uint32](name string, value T) camel.Field {
	return camel.Field{Name: name, Value: strconv.FormatInt(int64(value), 10), Shape: camel.ShapeLiteral}
}

func boolean(name string, value bool) camel.Field {
	return camel.Field{Name: name, Value: strconv.FormatBool(value), Shape: camel.ShapeLiteral}
}

func list(name string, items []camel.Field) camel.Field {
	for i := range items {
		items[i].Name = strconv.Itoa(i)
	}
	return when(len(items) > 0, camel.Field{Name: name, Fields: items, Shape: camel.ShapeList})
}

func elements(name string, fields []camel.Field) camel.Field {
	return when(len(fields) > 0, camel.Field{Name: name, Fields: fields, Shape: camel.ShapeElements})
}

func berTree(name string, encoded []byte) camel.Field {
	return elements(name, camel.DescribeBER(encoded))
}

// String returns the message as indented lines, under a heading if it is from a capture.
func (m Message) String() string {
	var out strings.Builder
	if m.Frame > 0 {
		fmt.Fprintf(&out, "frame %d", m.Frame)
		if m.hasTime() {
			fmt.Fprintf(&out, "  %s", m.Time.UTC().Format("2006-01-02 15:04:05.000000"))
		}
		if m.From.IsValid() {
			fmt.Fprintf(&out, "  %v > %v", m.From, m.To)
		}
		out.WriteByte('\n')
	}
	for _, layer := range m.Layers {
		out.WriteString(layer.String())
	}
	if m.Frame > 0 && m.Err != nil {
		out.WriteString(text("error", m.Err.Error()).String())
	}
	return out.String()
}

func (m Message) hasTime() bool { return !m.Time.IsZero() && (m.From.IsValid() || len(m.Layers) > 0) }

// MarshalJSON returns an object whose keys are the fields' names, in the order of the wire.
func (m Message) MarshalJSON() ([]byte, error) {
	fields := []camel.Field{when(m.Frame > 0, integer("frame", m.Frame))}
	if m.hasTime() {
		fields = append(fields, text("time", m.Time.UTC().Format(time.RFC3339Nano)))
	}
	if m.From.IsValid() {
		fields = append(fields, text("from", m.From.String()), text("to", m.To.String()))
	}
	fields = append(fields, m.Layers...)
	if m.Err != nil {
		fields = append(fields, text("error", m.Err.Error()))
	}
	return appendJSON(nil, node("", fields...)), nil
}

func appendJSON(out []byte, f camel.Field) []byte {
	switch {
	case f.Shape == camel.ShapeLiteral:
		return append(out, f.Value...)
	case f.Value != "":
		return appendString(out, f.Value)
	}
	brackets := "[]"
	if f.Shape == camel.ShapePlain {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i, inner := range f.Fields {
		if i > 0 {
			out = append(out, ',')
		}
		switch f.Shape {
		case camel.ShapePlain:
			out = append(appendString(out, inner.Name), ':')
		case camel.ShapeElements: // an object apiece, since the names may repeat
			inner = camel.Field{Fields: []camel.Field{inner}}
		default:
		}
		out = appendJSON(out, inner)
	}
	return append(out, brackets[1])
}

func appendString(out []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always can be
	return append(out, quoted...)
}
