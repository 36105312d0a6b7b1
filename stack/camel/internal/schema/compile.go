package schema

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"scpnode/stack/internal/ber"
)

type binaryType interface {
	encoding.BinaryUnmarshaler
	encoding.BinaryAppender
}

var kindWords = map[string]Kind{
	"sequence": KindSequence, "containing": KindContaining, "null": KindNull, "octet": KindOctet,
	"bits": KindBits, "oid": KindOID, "any": KindAny, "opaque": KindOpaque,
}

// universalTags also gives each kind its form. An untagged CHOICE has no tag.
var universalTags = map[Kind]ber.Tag{
	KindInteger: ber.Integer, KindEnumerated: ber.Enumerated, KindBoolean: ber.Boolean, KindNull: ber.Null,
	KindOctet: ber.OctetString, KindOctets: ber.OctetString, KindBinary: ber.OctetString, KindContaining: ber.OctetString,
	KindText: ber.IA5String, KindBits: ber.BitString, KindOID: ber.ObjectIdentifier,
	KindAny: ber.Sequence, KindOpaque: ber.Sequence, KindList: ber.Sequence, KindSequence: ber.Sequence,
}

// Compile makes the plan for a struct in one variant. It panics on a faulty tag, which is a mistake in the program.
func Compile(name string, root reflect.Type, v Variant, types []Type) *Node {
	n := compiler{v, types}.value(root, name, NoField)
	n.block = n.planBlock()
	return n
}

type compiler struct {
	variant Variant
	types   []Type
}

// value compiles a step that stands for a Go value.
func (c compiler) value(t reflect.Type, step string, field int) *Node {
	n := &Node{Field: field, variant: c.variant, pointer: t.Kind() == reflect.Pointer}
	if n.pointer {
		t = t.Elem()
	}
	n.goType, n.Kind = t, kindOf(t)
	if n.Kind == KindInteger {
		n.Max = min(int64(1)<<t.Bits()-1, math.MaxInt32) // nothing in CAP is larger than Integer4
	}
	if at := slices.IndexFunc(c.types, func(known Type) bool { return known.goType == t }); at >= 0 {
		options, _ := Spelling(c.types[at].options, c.variant)
		n.apply(strings.Fields(options))
		n.Values = c.types[at].valuesIn(c.variant)
		if n.Values != nil {
			n.Kind = KindEnumerated
		}
	}
	n.parse(step)

	switch {
	case n.Kind == KindList:
		n.Element = c.value(t.Elem(), "item", NoField)
	case n.Kind == KindSequence && t.Kind() == reflect.Bool:
		n.Wrapper = true
	case n.Kind == KindSequence, n.Kind == KindChoice:
		c.fill(n, t)
	}
	return n
}

func kindOf(t reflect.Type) Kind {
	if reflect.PointerTo(t).Implements(reflect.TypeFor[binaryType]()) {
		return KindBinary
	}
	switch t.Kind() {
	case reflect.Bool:
		return KindBoolean
	case reflect.Int8, reflect.Int32, reflect.Uint8, reflect.Uint16, reflect.Uint32:
		return KindInteger
	case reflect.String:
		return KindText
	case reflect.Slice:
		if t.Elem() == reflect.TypeFor[byte]() {
			return KindOctets
		}
		return KindList
	case reflect.Struct:
		if t.NumField() > 0 && t.Field(0).Type == reflect.TypeFor[Choice]() {
			return KindChoice
		}
		return KindSequence
	default:
		panic(fmt.Sprintf("schema: no encoding for %v", t))
	}
}

// fill compiles the fields of a struct.
func (c compiler) fill(n *Node, t reflect.Type) {
	for i := range t.NumField() {
		field := t.Field(i)
		if field.Type == reflect.TypeFor[Choice]() {
			continue
		}
		tag := field.Tag.Get("asn")
		if tag == "" {
			panic(fmt.Sprintf("schema: %v.%s has no asn tag", t, field.Name))
		}
		spelling, ok := Spelling(tag, c.variant)
		if !ok {
			first, _, _ := strings.Cut(tag, ";")
			n.lacking = append(n.lacking, &Node{Name: firstName(first[strings.LastIndexByte(first, '>')+1:]), Field: i})
			continue
		}
		steps := strings.Split(spelling, ">")
		parent := n
		for _, step := range steps[:len(steps)-1] {
			parent = parent.wrapper(step)
		}
		parent.Members = append(parent.Members, c.value(field.Type, steps[len(steps)-1], i))
	}
	n.seal()
}

// wrapper returns the member that a step names, and adds it if this is its first mention.
func (n *Node) wrapper(step string) *Node {
	w := &Node{Kind: KindChoice, Field: NoField, Wrapper: true, variant: n.variant}
	w.parse(step)
	for _, m := range n.Members {
		if m.Wrapper && m.Name == w.Name {
			return m
		}
	}
	n.Members = append(n.Members, w)
	return w
}

func (n *Node) parse(step string) {
	words := strings.Fields(step)
	n.Name = words[0]
	n.apply(words[1:])
	n.HasDefault = n.HasDefault || n.Kind == KindBoolean
	switch universal := universalTags[n.Kind]; {
	case n.Tag == 0:
		n.Tag = universal
	case n.Kind == KindChoice, universal.IsConstructed():
		n.Tag |= ber.Constructed
	}
}

func (n *Node) apply(options []string) {
	for _, option := range options {
		key, value, _ := strings.Cut(option, "=")
		switch {
		case kindWords[key] != 0:
			n.Kind = kindWords[key]
		case key == "required":
			n.Required = true
		case key == "usual":
			n.usual = true
		case key == "otherwise":
			n.Otherwise = true
		case key == "default":
			n.HasDefault = true
			n.Default = n.number(strings.Replace(value, "true", "1", 1))
		case key == "not":
			n.forbid(strings.Split(value, ","))
		case key[0] == '[':
			tag, alias, hasAlias := strings.Cut(strings.Trim(key, "[]"), "|")
			n.Tag = ber.Context | ber.Tag(n.number(tag))
			if hasAlias {
				n.alias = ber.Context | ber.Tag(n.number(alias))
			}
		default:
			low, high, isRange := strings.Cut(key, "..")
			if !isRange {
				high = low
			}
			n.Min, n.Max = n.number(low), n.number(high)
		}
	}
}

func (n *Node) number(text string) int64 {
	x, err := strconv.ParseInt(text, 10, 32)
	if err != nil {
		panic(fmt.Sprintf("schema: %s: %q is not an option", n.Name, text))
	}
	return x
}

func (n *Node) forbid(names []string) {
	for _, name := range names {
		at := slices.IndexFunc(n.Values, func(v EnumValue) bool { return v.Name == name })
		if at < 0 {
			panic(fmt.Sprintf("schema: %s has no value %q", n.Name, name))
		}
		n.Values[at].Sendable = false
	}
}

// seal finishes a SEQUENCE or CHOICE and its wrappers, once all their members are known.
func (n *Node) seal() {
	if len(n.Members) > maxMembers {
		panic(fmt.Sprintf("schema: %s has over %d members", n.Name, maxMembers))
	}
	for i, m := range n.Members {
		if m.Wrapper {
			m.seal()
			if m.Field == NoField { // an absent wrapper has the default of its first member
				m.HasDefault, m.Default = m.Members[0].HasDefault, m.Members[0].Default
			}
		}
		if n.Wrapper && n.Kind != KindSequence && len(n.Members) == 1 {
			m.Otherwise = true
		}
		if m.Required || m.Default != 0 {
			n.watched |= 1 << i
		}
		if fault := n.faultIn(i); fault != "" {
			panic(fmt.Sprintf("schema: %s.%s in %v %s", n.Name, m.Name, n.variant, fault))
		}
	}
}

// faultIn finds the mistakes in a member's tag that would silently lose data.
func (n *Node) faultIn(i int) string {
	m := n.Members[i]
	if m.Tag != 0 && n.member(m.Tag, 0) != i {
		return "repeats a tag"
	}
	switch m.Kind {
	case KindInteger, KindEnumerated, KindOctet:
		_, named := m.Value(0)
		zeroIsLegal := named || (m.Kind != KindEnumerated && m.Min <= 0)
		zeroIsKept := m.pointer || m.Required || m.Otherwise || (m.HasDefault && m.Default == 0)
		if zeroIsLegal && !zeroIsKept {
			return "cannot tell zero from absent; make it a pointer"
		}
	case KindOctets, KindBinary, KindText, KindBits, KindOID, KindAny, KindOpaque, KindList, KindContaining:
		if m.Max == 0 {
			return "has no size limit"
		}
	default:
	}
	return ""
}
