package tcap

import (
	"errors"
	"fmt"

	"scpnode/stack/internal/ber"
)

// fields reads the elements of a SEQUENCE in order. It keeps the first error, after which every element is absent,
// so that a decoder reads like the ASN.1 and checks once at the end.
type fields struct {
	ber.Reader
	err error
}

func fieldsOf(e ber.Element) fields {
	r, err := e.Children()
	return fields{r, err}
}

func (f *fields) fail(name string, err error) {
	if err != nil && f.err == nil {
		f.err = fmt.Errorf("%s: %w", name, err)
	}
}

// next takes the next element, whatever its tag.
func (f *fields) next(name string) (ber.Element, bool) {
	if f.err != nil || !f.More() {
		return ber.Element{}, false
	}
	e, err := f.Next()
	f.fail(name, err)
	return e, err == nil
}

// has reports whether the next element has the tag. The tags of Q.773 are all one octet long.
func (f *fields) has(tag ber.Tag) bool {
	return f.err == nil && f.More() && f.Rest()[0] == tag.FirstOctet()
}

func (f *fields) optional(tag ber.Tag, name string) (ber.Element, bool) {
	if !f.has(tag) {
		return ber.Element{}, false
	}
	return f.next(name)
}

func (f *fields) required(tag ber.Tag, name string) (ber.Element, bool) {
	if !f.has(tag) {
		f.missing(name)
	}
	return f.next(name)
}

func (f *fields) missing(name string) {
	if e, ok := f.next(name); ok {
		f.err = fmt.Errorf("%s is missing: found %v at offset %d", name, e.Tag, e.Offset())
	} else if f.err == nil {
		f.err = fmt.Errorf("%s is missing", name)
	}
}

// enter takes a required element and returns a cursor over its inside, which leave must be given afterwards.
func (f *fields) enter(tag ber.Tag, name string) fields {
	if e, ok := f.required(tag, name); ok {
		return fieldsOf(e)
	}
	return fields{err: f.err}
}

func (f *fields) leave(inner *fields) {
	if f.err == nil {
		f.err = inner.end()
	}
}

// integer takes a required INTEGER within bounds.
func (f *fields) integer(tag ber.Tag, name string, lowest, highest int64) int64 {
	e, ok := f.required(tag, name)
	if !ok {
		return 0
	}
	v, err := e.Int()
	if err == nil && (v < lowest || v > highest) {
		v, err = 0, fmt.Errorf("%d at offset %d is outside %d..%d", v, e.Offset(), lowest, highest)
	}
	f.fail(name, err)
	return v
}

// null takes an optional NULL, and reports whether it was there.
func (f *fields) null(tag ber.Tag, name string) bool {
	e, ok := f.optional(tag, name)
	if ok {
		f.fail(name, e.Null())
	}
	return ok
}

// oid takes a required OBJECT IDENTIFIER, and returns its contents.
func (f *fields) oid(name string) []byte {
	e, ok := f.required(ber.ObjectIdentifier, name)
	if !ok {
		return nil
	}
	contents, err := e.OID()
	f.fail(name, err)
	return contents
}

// end returns the first error. An element that nobody took is one.
func (f *fields) end() error {
	if e, ok := f.next("after the last field"); ok {
		f.err = fmt.Errorf("unexpected %v at offset %d", e.Tag, e.Offset())
	}
	return f.err
}

// breaksEncoding tells a breach of the encoding rules from well-formed elements in the wrong structure. Q.772 gives
// the two different P-abort causes, and different problems.
func breaksEncoding(err error) bool {
	_, ok := errors.AsType[*ber.Error](err)
	return ok
}
