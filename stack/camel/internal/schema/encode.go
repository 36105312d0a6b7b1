package schema

import (
	"encoding"
	"reflect"

	"scpnode/stack/internal/ber"
)

// Append writes the struct that source points to as a whole parameter. After an error it returns dst as it was.
func (n *Node) Append(dst []byte, source any) ([]byte, error) {
	out, f := n.append(dst, reflect.ValueOf(source).Elem())
	if f != nil {
		return dst, f.in(n)
	}
	return out, nil
}

func (n *Node) append(dst []byte, v reflect.Value) ([]byte, *fault) {
	if n.pointer {
		v = v.Elem()
		if !v.IsValid() {
			return nil, faultf(ErrMissing, "it is mandatory")
		}
	}
	for _, m := range n.lacking {
		if m.isSet(v) {
			return nil, faultf(ErrNotInVariant, "%v has no such field", n.variant).in(m)
		}
	}
	switch n.Kind {
	case KindInteger:
		return ber.AppendInt(dst, n.Tag, Int(v)), n.checkRange(Int(v), "")
	case KindEnumerated:
		return ber.AppendInt(dst, n.Tag, Int(v)), n.checkSendable(Int(v))
	case KindOctet:
		return ber.Append(dst, n.Tag, []byte{byte(v.Uint())}), n.checkRange(Int(v), "")
	case KindBoolean:
		return ber.AppendBool(dst, n.Tag, v.Bool()), nil
	case KindNull:
		return ber.AppendNull(dst, n.Tag), nil
	case KindBits:
		return n.appendBits(dst, v.String())
	default:
	}
	if n.Tag == 0 {
		return n.appendChoice(dst, v)
	}
	dst, mark := ber.Open(dst, n.Tag)
	dst, f := n.appendContents(dst, v)
	if f == nil && n.Kind != KindList && n.Max > 0 {
		f = n.checkRange(int64(len(dst)-int(mark)), " octets")
	}
	if f != nil {
		return nil, f
	}
	return ber.Close(dst, mark), nil
}

func (n *Node) appendContents(dst []byte, v reflect.Value) ([]byte, *fault) {
	switch n.Kind {
	case KindSequence:
		return n.appendSequence(dst, v)
	case KindChoice, KindContaining:
		return n.appendChoice(dst, v)
	case KindList:
		return n.appendList(dst, v)
	case KindBinary:
		dst, err := v.Addr().Interface().(encoding.BinaryAppender).AppendBinary(dst)
		if err != nil {
			return nil, faultf(ErrOutOfRange, "%v", err)
		}
		return dst, nil
	case KindText:
		return append(dst, v.String()...), checkIA5(v.String())
	case KindOID:
		if !ber.ValidOID(v.String()) {
			return nil, faultf(ErrOutOfRange, "%v", ber.ErrOID)
		}
		return append(dst, v.String()...), nil
	case KindAny, KindOpaque:
		return append(dst, v.Bytes()...), n.checkOpen(v.Bytes())
	default:
		return append(dst, v.Bytes()...), nil
	}
}

func (n *Node) appendSequence(dst []byte, v reflect.Value) ([]byte, *fault) {
	for _, m := range n.Members {
		if !m.Required && !m.isSet(v) {
			continue
		}
		if n.Wrapper && n.Field != NoField && !v.Field(n.Field).Bool() {
			return nil, faultf(ErrNotInVariant, "%v has it only with %s", n.variant, n.Name).in(m)
		}
		var f *fault
		dst, f = m.append(dst, m.In(v))
		if f != nil {
			return nil, f.in(m)
		}
	}
	return dst, nil
}

func (n *Node) appendChoice(dst []byte, v reflect.Value) ([]byte, *fault) {
	m, f := n.chosen(v)
	if f != nil {
		return nil, f
	}
	dst, f = m.append(dst, m.In(v))
	if f != nil {
		return nil, f.in(m)
	}
	return dst, nil
}

// chosen returns the one alternative that a value selects.
func (n *Node) chosen(v reflect.Value) (*Node, *fault) {
	var set, otherwise *Node
	for _, m := range n.Members {
		switch isSet := m.isSet(v); {
		case isSet && set != nil:
			return nil, faultf(ErrMistyped, "%s and %s exclude each other", set.Name, m.Name)
		case isSet:
			set = m
		case m.Otherwise:
			otherwise = m
		}
	}
	switch {
	case set != nil:
		return set, nil
	case otherwise != nil:
		return otherwise, nil
	}
	return nil, faultf(ErrMissing, "no alternative is set")
}

func (n *Node) appendList(dst []byte, v reflect.Value) ([]byte, *fault) {
	if f := n.checkRange(int64(v.Len()), " items"); f != nil {
		return nil, f
	}
	for i := range v.Len() {
		var f *fault
		dst, f = n.Element.append(dst, v.Index(i))
		if f != nil {
			return nil, f.at(i)
		}
	}
	return dst, nil
}

func (n *Node) appendBits(dst []byte, text string) ([]byte, *fault) {
	set := ber.Bits{Bytes: make([]byte, (len(text)+7)/8), Len: len(text)}
	for i := range len(text) {
		bit := text[i] - '0'
		if bit > 1 {
			return nil, faultf(ErrOutOfRange, "%q is not a bit", text[i])
		}
		set.Bytes[i/8] |= bit << (7 - i%8)
	}
	return ber.AppendBits(dst, n.Tag, set), n.checkRange(int64(len(text)), " bits")
}

func (n *Node) checkSendable(x int64) *fault {
	switch value, known := n.Value(x); {
	case !known:
		return faultf(ErrOutOfRange, "%d is not in the enumeration", x)
	case !value.Sendable:
		return faultf(ErrNotInVariant, "%v does not allow %s here", n.variant, value.Name)
	}
	return nil
}

// checkOpen keeps a caller's own BER from spoiling the message around it.
func (n *Node) checkOpen(contents []byte) *fault {
	for r := ber.NewReader(contents); r.More(); {
		e, err := r.Next()
		if err == nil {
			err = e.Check()
		}
		if err == nil && n.Kind == KindAny {
			err = r.End()
		}
		if err != nil {
			return mistyped(err)
		}
	}
	return nil
}
