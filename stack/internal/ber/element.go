package ber

// Element is one tag, length and contents. It aliases the bytes that it was read from.
//
// The methods that read a value check its form and contents but not its tag, which may be implicit.
type Element struct {
	Raw   []byte // the whole element, from its tag to its end-of-contents octets if it has them
	Tag   Tag
	shape shape
}

// shape packs the rest of an Element into 32 bits. The compiler keeps a struct of four words in registers, and
// copies a larger one through memory at every call.
type shape uint32

// maxOffset is where offsets stop counting, far beyond the end of any signalling message.
const maxOffset = 1<<17 - 1

func shapeOf(header, trailer int, depth uint8, offset int32) shape {
	return shape(header) | shape(trailer/endOfContents)<<8 | shape(depth)<<9 | shape(min(offset, maxOffset))<<15
}

func (s shape) header() int   { return int(uint8(s)) }
func (s shape) trailer() int  { return int(s>>8&1) * endOfContents }
func (s shape) depth() uint8  { return uint8(s >> 9 & 0x3f) }
func (s shape) offset() int32 { return int32(s >> 15) }

// Offset returns where the element starts, from the start of the bytes given to NewReader.
func (e Element) Offset() int { return int(e.shape.offset()) }

// Contents returns the contents octets, whatever the form.
func (e Element) Contents() []byte {
	end := len(e.Raw) - e.shape.trailer()
	return e.Raw[e.shape.header():end:end]
}

// Children returns a cursor over the elements inside a constructed element.
func (e Element) Children() (Reader, error) {
	switch {
	case !e.Tag.IsConstructed():
		return Reader{}, e.fail(ErrPrimitive)
	case e.shape.depth() >= MaxDepth:
		return Reader{}, e.fail(ErrDepth)
	}
	return e.inside(), nil
}

// Encapsulated returns a cursor over the elements inside an OCTET STRING that holds BER. Offsets and depth carry on.
func (e Element) Encapsulated() (Reader, error) {
	switch {
	case e.Tag.IsConstructed():
		return Reader{}, e.fail(ErrConstructed)
	case e.shape.depth() >= MaxDepth:
		return Reader{}, e.fail(ErrDepth)
	}
	return e.inside(), nil
}

func (e Element) inside() Reader {
	return Reader{rest: e.Contents(), offset: e.shape.offset() + int32(e.shape.header()), depth: e.shape.depth() + 1}
}

// Explicit returns the one element inside an explicit tag.
func (e Element) Explicit() (Element, error) {
	r, err := e.Children()
	if err != nil {
		return Element{}, err
	}
	inner, err := r.Next()
	if err != nil {
		return Element{}, err
	}
	return inner, r.End()
}

// Check verifies the tags and lengths of everything nested in the element.
func (e Element) Check() error {
	if !e.Tag.IsConstructed() {
		return nil
	}
	r, err := e.Children()
	for err == nil && r.More() {
		var child Element
		if child, err = r.Next(); err == nil {
			err = child.Check()
		}
	}
	return err
}

// Octets reads an OCTET STRING or a character string.
func (e Element) Octets() ([]byte, error) {
	if e.Tag.IsConstructed() {
		return nil, e.fail(ErrConstructed)
	}
	return e.Contents(), nil
}

// Int reads an INTEGER or ENUMERATED of up to 8 octets. It forgives the padding that X.690 8.3.2 forbids, because
// some equipment sends integers at a fixed width.
func (e Element) Int() (int64, error) {
	b := e.Contents()
	switch {
	case e.Tag.IsConstructed():
		return 0, e.fail(ErrConstructed)
	case len(b) == 0 || len(b) > 8:
		return 0, e.fail(ErrInteger)
	}
	v := int64(int8(b[0]))
	for _, octet := range b[1:] {
		v = v<<8 | int64(octet)
	}
	return v, nil
}

// Bool reads a BOOLEAN. Any value but zero is true (X.690 8.2.2).
func (e Element) Bool() (bool, error) {
	b, err := e.Octets()
	if err != nil {
		return false, err
	}
	if len(b) != 1 {
		return false, e.fail(ErrBoolean)
	}
	return b[0] != 0, nil
}

// Null checks a NULL.
func (e Element) Null() error {
	b, err := e.Octets()
	if err == nil && len(b) != 0 {
		return e.fail(ErrNull)
	}
	return err
}

// Bits reads a BIT STRING.
func (e Element) Bits() (Bits, error) {
	b, err := e.Octets()
	if err != nil {
		return Bits{}, err
	}
	if len(b) == 0 || b[0] > 7 || (len(b) == 1 && b[0] != 0) { // X.690 8.6.2
		return Bits{}, e.fail(ErrBitString)
	}
	return Bits{Bytes: b[1:], Len: 8*(len(b)-1) - int(b[0])}, nil
}

// OID reads an OBJECT IDENTIFIER, and returns its contents octets.
func (e Element) OID() ([]byte, error) {
	b, err := e.Octets()
	if err == nil && !ValidOID(b) {
		return nil, e.fail(ErrOID)
	}
	return b, err
}

func (e Element) fail(cause error) error { return &Error{Cause: cause, Offset: e.Offset()} }

// Bits is a BIT STRING of Len bits. Bit 0 is the high bit of Bytes[0].
type Bits struct {
	Bytes []byte
	Len   int
}

// At reports whether bit i is set. Bits beyond the end are clear.
func (b Bits) At(i int) bool {
	return i >= 0 && i < b.Len && i/8 < len(b.Bytes) && b.Bytes[i/8]&(0x80>>(i%8)) != 0
}
