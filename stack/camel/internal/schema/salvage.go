package schema

import (
	"bytes"
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strings"

	"scpnode/stack/internal/ber"
)

// Damage is a part of a parameter that Salvage could not trust.
type Damage struct {
	fault *fault
	// Fields point to the Go fields whose values are not known because of it.
	Fields []any
}

// Path names the part, from the root.
func (d Damage) Path() string { return strings.TrimPrefix(d.fault.path, ".") }

// Err names the part and says what is wrong with it.
func (d Damage) Err() error { return d.fault }

// Salvage is Decode that drops the smallest optional part around each fault. After an error, which is a fault in
// a mandatory part, the struct still holds whatever else could be read.
func (n *Node) Salvage(parameter []byte) (any, []Damage, error) {
	var d decoder
	strict, strictErr := n.decodeRoot(parameter, &d)
	if strictErr == nil && !d.suspicious {
		return strict, nil, nil
	}
	d = decoder{salvaging: true}
	value, err := n.decodeRoot(parameter, &d)
	if err != nil && strictErr == nil {
		return strict, nil, nil
	}
	d.nest(0, n)
	return value, d.damage, err
}

// nest adds a node to the paths of the damage that was found inside it, which starts at an index.
func (d *decoder) nest(from int, n *Node) {
	for _, damage := range d.damage[from:] {
		_ = damage.fault.in(n)
	}
}

// salvagedSequence is a SEQUENCE that is being salvaged. It does not hold the decoder, which would then need the heap.
type salvagedSequence struct {
	*Node
	v reflect.Value

	first         [maxMembers][]byte // each member's first occurrence
	seen, dropped uint64
	failure       *fault // the first in a mandatory member
}

func (n *Node) salvageSequence(r ber.Reader, v reflect.Value, d *decoder) *fault {
	s := salvagedSequence{Node: n, v: v}
	before := len(d.damage)
	children, broken := n.frame(r)
	for _, child := range children {
		if i := n.member(child.Tag, 0); i >= 0 {
			s.read(i, child, d)
		}
	}
	if broken != nil {
		s.noteBreak(broken, d)
	}
	if s.failure != nil {
		return s.failure
	}
	if len(d.damage) > before {
		last := &d.damage[len(d.damage)-1]
		last.Fields = append(last.Fields, s.hiddenFields(children, broken)...)
	}
	return n.fillAbsent(n.watched&^s.seen, v)
}

func (s *salvagedSequence) read(i int, child ber.Element, d *decoder) {
	m, before := s.Members[i], len(d.damage)
	switch {
	case s.dropped&(1<<i) != 0:
		return
	case bytes.Equal(s.first[i], child.Raw):
		d.damage = append(d.damage, Damage{fault: faultf(ErrMistyped, "it occurs twice, with one value").in(m)})
		return
	case s.first[i] != nil:
		s.drop(i, faultf(ErrMistyped, "it occurs twice, with two values"), d)
		return
	}
	s.first[i] = child.Raw
	switch f := m.decode(child, m.In(s.v), d); {
	case f == nil:
		s.seen |= 1 << i
		d.nest(before, m)
	case errors.Is(f.class, errUnknownAlternative) && !m.Required && !m.Wrapper:
		m.In(s.v).SetZero() // it may be of a later release
	default:
		d.damage = d.damage[:before]
		s.drop(i, f.settled(), d)
	}
}

func (s *salvagedSequence) drop(i int, f *fault, d *decoder) {
	m := s.Members[i]
	s.seen &^= 1 << i
	s.dropped |= 1 << i
	fields := m.fieldsIn(s.v)
	for _, field := range fields {
		reflect.ValueOf(field).Elem().SetZero()
	}
	if m.Required {
		s.failure = cmp.Or(s.failure, f.in(m))
		return
	}
	d.damage = append(d.damage, Damage{f.in(m), fields})
}

// noteBreak reports a break in the BER, at the member that is likely to have caused it.
func (s *salvagedSequence) noteBreak(b *frameBreak, d *decoder) {
	damage := Damage{fault: mistyped(b.cause)}
	if b.member >= 0 {
		m := s.Members[b.member]
		_ = damage.fault.in(m)
		damage.Fields = m.fieldsIn(s.v)
	}
	if b.member >= 0 && s.Members[b.member].Required {
		s.failure = cmp.Or(s.failure, damage.fault)
		return
	}
	d.damage = append(d.damage, damage)
}

// hiddenFields returns the fields of the absent members that may have been sent: they may be in the break, which
// can be nil, or a wrong length may have made them part of an earlier member.
func (s *salvagedSequence) hiddenFields(children []ber.Element, b *frameBreak) (fields []any) {
	for i, m := range s.Members {
		if s.first[i] != nil {
			continue
		}
		swallowed := slices.ContainsFunc(children, func(e ber.Element) bool { return s.member(e.Tag, 0) < i && m.occursIn(e.Contents(), true) })
		if swallowed || b != nil && m.occursIn(b.octets, i < b.member) {
			fields = append(fields, m.fieldsIn(s.v)...)
		}
	}
	return fields
}

// fieldsIn returns pointers to the Go fields that a member fills in its parent's struct.
func (n *Node) fieldsIn(parent reflect.Value) (fields []any) {
	if n.Field != NoField && parent.Field(n.Field).CanSet() {
		fields = append(fields, parent.Field(n.Field).Addr().Interface())
	}
	if n.Wrapper {
		for _, m := range n.Members {
			fields = append(fields, m.fieldsIn(parent)...)
		}
	}
	return fields
}

// salvageList drops the items that are damaged, and those beyond the list's bound.
func (n *Node) salvageList(r ber.Reader, v reflect.Value, d *decoder) *fault {
	var last *fault
	for i := 0; r.More(); i++ {
		item, err := r.Next()
		rest := cmp.Or(mistyped(err), n.checkRange(max(n.Min, int64(i+1)), " items"))
		if rest != nil {
			last = rest.at(i)
			d.damage = append(d.damage, Damage{fault: last})
			break
		}
		value, before := reflect.New(v.Type().Elem()).Elem(), len(d.damage)
		if f := n.decodeItem(item, value, d); f != nil {
			last = f
			d.damage = slices.Replace(d.damage, before, len(d.damage), Damage{fault: f})
		} else {
			v.Set(reflect.Append(v, value))
		}
		for _, damage := range d.damage[before:] {
			_ = damage.fault.at(i)
		}
	}
	if n.Required && v.Len() == 0 {
		return cmp.Or(last, n.checkRange(0, " items"))
	}
	return nil
}
