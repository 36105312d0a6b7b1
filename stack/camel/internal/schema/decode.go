package schema

import (
	"encoding"
	"errors"
	"math/bits"
	"reflect"
	"unicode"

	"scpnode/stack/internal/ber"
)

// errUnknownAlternative is a CHOICE whose alternative is of a later release, or a vendor's own. It is treated as
// absent where that is allowed.
var errUnknownAlternative = errors.New("unknown alternative")

// Decode reads a whole parameter, and returns a pointer to the struct. Byte slices in it alias the parameter.
//
// It skips unknown members and takes known ones in any order. It holds integers and lists to their bounds, but
// not strings: switches exceed those without harm.
func (n *Node) Decode(parameter []byte) (any, error) {
	value, err := n.decodeRoot(parameter, &decoder{})
	if err != nil {
		return nil, err
	}
	return value, nil
}

// decoder is the state of one pass over a parameter.
type decoder struct {
	block reflect.Value // see planBlock
	// suspicious means that the pass skipped something that no release would add: an alternative of a wrapper, or
	// an element of the universal or the application class.
	suspicious bool

	salvaging bool
	damage    []Damage
}

// decodeRoot returns the struct even after an error, as far as it has been read.
func (n *Node) decodeRoot(parameter []byte, d *decoder) (any, error) {
	d.block = reflect.New(n.block).Elem()
	v := d.block.Field(0)
	e, err := ber.Parse(parameter)
	f := mistyped(err)
	switch {
	case len(parameter) == 0:
		f = faultf(ErrMissing, "there is no parameter")
	case f != nil:
	case !n.accepts(e.Tag):
		f = faultf(ErrMistyped, "unexpected tag %v", e.Tag)
	default:
		f = n.decode(e, v, d)
	}
	if f == nil {
		return v.Addr().Interface(), nil
	}
	return v.Addr().Interface(), f.settled().in(n)
}

// settled turns an unknown alternative into a real error, for a place where it cannot be treated as absent.
func (f *fault) settled() *fault {
	if errors.Is(f.class, errUnknownAlternative) {
		f.class = ErrMistyped
	}
	return f
}

func (n *Node) decode(e ber.Element, v reflect.Value, d *decoder) *fault {
	if n.pointer {
		v = n.allocate(v, d.block)
	}
	switch n.Kind {
	case KindSequence:
		return n.decodeSequence(e, v, d)
	case KindChoice, KindContaining:
		return n.decodeChoice(e, v, d)
	case KindList:
		return n.decodeList(e, v, d)
	case KindInteger, KindEnumerated:
		return n.decodeInteger(e, v)
	case KindBoolean:
		set, err := e.Bool()
		v.SetBool(set)
		return mistyped(err)
	case KindNull:
		if v.Kind() == reflect.Bool {
			v.SetBool(true)
		}
		return mistyped(e.Null())
	case KindBits:
		return n.decodeBits(e, v)
	case KindOID:
		contents, err := e.OID()
		v.SetString(string(contents))
		return mistyped(err)
	case KindAny, KindOpaque:
		return n.decodeOpen(e, v)
	default:
		return n.decodeString(e, v)
	}
}

func (n *Node) decodeSequence(e ber.Element, v reflect.Value, d *decoder) *fault {
	r, err := e.Children()
	if err != nil {
		return mistyped(err)
	}
	if n.Wrapper && n.Field != NoField {
		v.Field(n.Field).SetBool(true)
	}
	if d.salvaging {
		return n.salvageSequence(r, v, d)
	}
	var seen uint64
	for next := 0; r.More(); {
		child, err := r.Next()
		if err != nil {
			return mistyped(err)
		}
		i := n.member(child.Tag, next)
		if i < 0 {
			d.suspicious = d.suspicious || !mayBeExtension(child.Tag)
			continue
		}
		m := n.Members[i]
		if seen&(1<<i) != 0 {
			return faultf(ErrMistyped, "it occurs twice").in(m)
		}
		next = i + 1
		switch f := m.decode(child, m.In(v), d); {
		case f == nil:
			seen |= 1 << i
		case m.Required || !errors.Is(f.class, errUnknownAlternative):
			return f.settled().in(m)
		case !m.Wrapper:
			m.In(v).SetZero()
		default:
			d.suspicious = true
		}
	}
	return n.fillAbsent(n.watched&^seen, v)
}

func (n *Node) fillAbsent(absent uint64, v reflect.Value) *fault {
	for ; absent != 0; absent &= absent - 1 {
		m := n.Members[bits.TrailingZeros64(absent)]
		if m.Required {
			return faultf(ErrMissing, "it is mandatory").in(m)
		}
		for m.Wrapper {
			m = m.Members[0]
		}
		SetInt(m.In(v), m.Default)
	}
	return nil
}

func (n *Node) decodeChoice(e ber.Element, v reflect.Value, d *decoder) *fault {
	var err error
	switch {
	case n.Kind == KindContaining:
		e, err = contained(e)
	case n.Tag != 0:
		e, err = e.Explicit()
	}
	if err != nil {
		return mistyped(err)
	}
	i := n.member(e.Tag, 0)
	if i < 0 {
		return faultf(errUnknownAlternative, "no alternative has the tag %v", e.Tag)
	}
	m, before := n.Members[i], len(d.damage)
	if f := m.decode(e, m.In(v), d); f != nil {
		return f.in(m)
	}
	d.nest(before, m)
	return nil
}

func contained(e ber.Element) (ber.Element, error) {
	r, err := e.Encapsulated()
	if err == nil {
		e, err = r.Next()
	}
	if err == nil {
		err = r.End()
	}
	return e, err
}

func (n *Node) decodeList(e ber.Element, v reflect.Value, d *decoder) *fault {
	r, err := e.Children()
	if err == nil && d.salvaging {
		return n.salvageList(r, v, d)
	}
	count := 0
	for ahead := r; err == nil && ahead.More(); count++ {
		_, err = ahead.Next()
	}
	if err != nil || (count == 0 && !n.Required) {
		return mistyped(err)
	}
	if f := n.checkRange(int64(count), " items"); f != nil {
		return f
	}
	v.Grow(count)
	v.SetLen(count)
	for i := range count {
		item, _ := r.Next() // counted above
		if f := n.decodeItem(item, v.Index(i), d); f != nil {
			return f.at(i)
		}
	}
	return nil
}

func (n *Node) decodeItem(item ber.Element, v reflect.Value, d *decoder) *fault {
	if !n.Element.accepts(item.Tag) {
		return faultf(ErrMistyped, "unexpected tag %v", item.Tag)
	}
	if f := n.Element.decode(item, v, d); f != nil {
		return f.settled()
	}
	return nil
}

func (n *Node) decodeInteger(e ber.Element, v reflect.Value) *fault {
	x, err := e.Int()
	if err != nil {
		return mistyped(err)
	}
	SetInt(v, x)
	if n.Kind == KindInteger {
		return n.checkRange(x, "")
	}
	// A value of another variant still has its meaning.
	if _, known := n.Value(x); !known {
		return faultf(ErrOutOfRange, "%d is not in the enumeration", x)
	}
	return nil
}

func (n *Node) decodeBits(e ber.Element, v reflect.Value) *fault {
	set, err := e.Bits()
	text := make([]byte, set.Len)
	for i := range text {
		text[i] = '0'
		if set.At(i) {
			text[i] = '1'
		}
	}
	v.SetString(string(text))
	return mistyped(err)
}

func (n *Node) decodeOpen(e ber.Element, v reflect.Value) *fault {
	switch contents := e.Contents(); {
	case n.Kind == KindAny && !e.Tag.IsConstructed():
		// Some equipment tags an open type implicitly, which loses its own tag.
		v.SetBytes(ber.Append(nil, ber.OctetString, contents))
	case !e.Tag.IsConstructed():
		return mistyped(ber.ErrPrimitive)
	case len(contents) > 0:
		v.SetBytes(contents)
	}
	return nil
}

func (n *Node) decodeString(e ber.Element, v reflect.Value) *fault {
	octets, err := e.Octets()
	if err != nil {
		return mistyped(err)
	}
	switch n.Kind {
	case KindBinary:
		return mistyped(v.Addr().Interface().(encoding.BinaryUnmarshaler).UnmarshalBinary(octets))
	case KindOctet:
		if len(octets) != 1 {
			return faultf(ErrMistyped, "%d octets, need 1", len(octets))
		}
		v.SetUint(uint64(octets[0]))
		return n.checkRange(int64(octets[0]), "")
	case KindText:
		v.SetString(string(octets))
		return checkIA5(v.String())
	default:
		if len(octets) > 0 {
			v.SetBytes(octets)
		}
		return nil
	}
}

func checkIA5(text string) *fault {
	for i := range len(text) {
		if text[i] > unicode.MaxASCII {
			return faultf(ErrOutOfRange, "%#x is not an IA5 character", text[i])
		}
	}
	return nil
}
