// Package spoil damages one element of some valid BER, and leaves the elements around it valid. It shares no code
// with the codec that it is there to test.
package spoil

import (
	"bytes"
	"encoding/asn1"
	"slices"
)

const (
	constructedBit = 0x20
	longTag        = 0x1f
	longLength     = 0x80
)

// Element is one element, with those inside it.
type Element struct {
	// Number is that of the tag.
	Number   int
	Children []*Element

	tag, contents []byte
}

// Parse reads a run of elements of definite length. It panics on anything else.
func Parse(encoded []byte) (elements []*Element) {
	for len(encoded) > 0 {
		var raw asn1.RawValue
		var err error
		encoded, err = asn1.Unmarshal(encoded, &raw)
		if err != nil {
			panic(err)
		}
		tagSize := 1
		if raw.FullBytes[0]&longTag == longTag {
			tagSize = 2 // CAP has no tag above 127
		}
		e := &Element{Number: raw.Tag, tag: raw.FullBytes[:tagSize], contents: raw.Bytes}
		if raw.IsCompound {
			e.Children = Parse(raw.Bytes)
		}
		elements = append(elements, e)
	}
	return elements
}

// Open reads the contents of an OCTET STRING as BER too.
func (e *Element) Open() { e.Children = Parse(e.contents) }

// Child returns the element inside that has a tag's number. If there is none, it adds one with a context tag, in order.
func (e *Element) Child(number int, constructed bool) *Element {
	at := slices.IndexFunc(e.Children, func(c *Element) bool { return c.Number == number && c.tag[0]>>6 == asn1.ClassContextSpecific })
	if at >= 0 {
		return e.Children[at]
	}
	encoded, _ := asn1.Marshal(asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: number, IsCompound: constructed}) // it cannot fail
	added := Parse(encoded)[0]
	at = slices.IndexFunc(e.Children, func(c *Element) bool { return c.Number > number })
	if at < 0 {
		at = len(e.Children)
	}
	e.Children = slices.Insert(e.Children, at, added)
	return added
}

// All yields the element and each one inside it, however deep.
func (e *Element) All(yield func(*Element) bool) { e.each(yield) }

func (e *Element) each(yield func(*Element) bool) bool {
	return yield(e) && !slices.ContainsFunc(e.Children, func(c *Element) bool { return !c.each(yield) })
}

// With encodes the element, with one element in it damaged.
func (e *Element) With(target *Element, way Way) []byte {
	contents := e.contents
	if e.Children != nil {
		contents = nil
		for _, c := range e.Children {
			contents = append(contents, c.With(target, way)...)
		}
	}
	if e == target {
		return way(e.tag, contents)
	}
	return encode(e.tag, contents)
}

func encode(tag, contents []byte) []byte { return withLength(tag, len(contents), contents) }

func withLength(tag []byte, length int, contents []byte) []byte {
	if length < longLength {
		return slices.Concat(tag, []byte{byte(length)}, contents)
	}
	return slices.Concat(tag, []byte{longLength | 2, byte(length >> 8), byte(length)}, contents)
}

// Way returns what is sent in place of an element.
type Way func(tag, contents []byte) []byte

// WrongForm makes a primitive element constructed, or a constructed one primitive.
func WrongForm(tag, contents []byte) []byte {
	return encode(slices.Concat([]byte{tag[0] ^ constructedBit}, tag[1:]), contents)
}

// LengthOffBy gives an element a length that is wrong by some octets.
func LengthOffBy(octets int) Way {
	return func(tag, c []byte) []byte { return withLength(tag, max(0, len(c)+octets), c) }
}

// Ways are the kinds of damage. Some leave some elements valid.
var Ways = map[string]Way{
	"the wrong form": WrongForm,
	"empty":          func(tag, _ []byte) []byte { return encode(tag, nil) },
	"one octet":      func(tag, _ []byte) []byte { return encode(tag, []byte{0x63}) },
	"an octet more":  func(tag, c []byte) []byte { return encode(tag, slices.Concat(c, []byte{0x7f})) },
	"far too long":   func(tag, _ []byte) []byte { return encode(tag, bytes.Repeat([]byte{0x11}, 90)) },
	"all ones":       func(tag, c []byte) []byte { return encode(tag, bytes.Repeat([]byte{0xff}, len(c))) },
	"twice":          func(tag, c []byte) []byte { return bytes.Repeat(encode(tag, c), 2) },
	"twice, unlike": func(tag, c []byte) []byte {
		return slices.Concat(encode(tag, c), encode(tag, slices.Concat(c, []byte{0x11})))
	},
	"a length of 1 less": LengthOffBy(-1),
	"a length of 1 more": LengthOffBy(1),
	"a length of 3 more": LengthOffBy(3),
	"beyond the end":     func(tag, c []byte) []byte { return withLength(tag, 2000, c) },
	"reserved length":    func(tag, c []byte) []byte { return slices.Concat(tag, []byte{0xff}, c) },
}
