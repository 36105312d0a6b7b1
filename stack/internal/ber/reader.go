package ber

const (
	longLength     = 0x80 // X.690 8.1.3.5; alone, it is the indefinite form of 8.1.3.6
	reservedLength = 0xff
	indefinite     = -1
	endOfContents  = 2 // octets, both zero
)

// Reader is a cursor over a run of elements. Copy it to look ahead. The zero Reader is empty.
type Reader struct {
	rest   []byte
	offset int32
	depth  uint8
}

// NewReader returns a cursor at the start of b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Parse reads b as exactly one element, without looking inside it.
func Parse(b []byte) (Element, error) {
	r := NewReader(b)
	e, err := r.Next()
	if err != nil {
		return Element{}, err
	}
	return e, r.End()
}

// More reports whether any bytes are left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Rest returns the bytes that are left.
func (r *Reader) Rest() []byte { return r.rest }

// End returns an error if any bytes are left.
func (r *Reader) End() error {
	if r.More() {
		return r.fail(ErrTrailing, 0)
	}
	return nil
}

// Next returns the next element and moves past it. After an error the cursor has not moved.
func (r *Reader) Next() (Element, error) {
	b := r.rest
	// Nearly every element has one octet of tag and one of length.
	if len(b) < 2 || b[0]&longNumber == longNumber || b[0] == 0 || b[1] >= longLength || int(b[1]) > len(b)-2 {
		return r.nextLong()
	}
	size := 2 + int(b[1])
	e := Element{Raw: b[:size:size], Tag: shortTag(b[0]), shape: shapeOf(2, 0, r.depth, r.offset)}
	r.rest, r.offset = b[size:], r.offset+int32(size)
	return e, nil
}

func (r *Reader) nextLong() (Element, error) {
	tag, header, length, cause := readHeader(r.rest)
	if cause != nil {
		return Element{}, r.fail(cause, 0)
	}
	size, trailer := header+length, 0
	if length == indefinite {
		var err error
		if size, err = r.findEnd(header); err != nil {
			return Element{}, err
		}
		trailer = endOfContents
	} else if length > len(r.rest)-header {
		return Element{}, r.fail(ErrTruncated, 0)
	}
	e := Element{Raw: r.rest[:size:size], Tag: tag, shape: shapeOf(header, trailer, r.depth, r.offset)}
	r.rest, r.offset = r.rest[size:], r.offset+int32(size)
	return e, nil
}

// findEnd returns the size of the element of indefinite length whose contents start at pos.
func (r *Reader) findEnd(pos int) (int, error) {
	for open := 1; open > 0; {
		b := r.rest[pos:]
		if len(b) >= endOfContents && b[0] == 0 && b[1] == 0 {
			open--
			pos += endOfContents
			continue
		}
		_, header, length, cause := readHeader(b)
		switch {
		case cause != nil:
			return 0, r.fail(cause, pos)
		case length > len(b)-header:
			return 0, r.fail(ErrTruncated, pos)
		case length != indefinite:
			pos += header + length
		case int(r.depth)+open >= MaxDepth:
			return 0, r.fail(ErrDepth, pos)
		default:
			open++
			pos += header
		}
	}
	return pos, nil
}

// Salvage returns the tag of the next element and a cursor over all that follows its header, whatever its length
// says. It is for recovering an identifier from the front of an element that Next refused. The cursor is empty
// when the header itself is damaged, and the tag is zero when not even that can be read.
func (r *Reader) Salvage() (Tag, Reader) {
	tag, header, _, cause := readHeader(r.rest)
	if cause != nil {
		return tag, Reader{}
	}
	return tag, Reader{rest: r.rest[header:], offset: r.offset + int32(header), depth: r.depth}
}

func (r *Reader) fail(cause error, pos int) error {
	return &Error{Cause: cause, Offset: int(r.offset) + pos}
}

// readHeader reads the identifier and length octets. The length may be indefinite, and may exceed b.
func readHeader(b []byte) (tag Tag, size, length int, cause error) {
	if tag, size, cause = readTag(b); cause != nil {
		return 0, 0, 0, cause
	}
	if size == len(b) {
		return tag, 0, 0, ErrTruncated
	}
	first := b[size]
	size++
	switch {
	case first < longLength:
		return tag, size, int(first), nil
	case first == longLength && tag.IsConstructed():
		return tag, size, indefinite, nil
	case first == longLength || first == reservedLength:
		return tag, 0, 0, ErrLength
	}
	end := size + int(first&^longLength)
	if end > len(b) {
		return tag, 0, 0, ErrTruncated
	}
	for _, octet := range b[size:end] {
		// Any length beyond b is as wrong as any other, so stop counting there, well before an overflow.
		length = int(min(int64(length)<<8|int64(octet), int64(len(b))))
	}
	return tag, end, length, nil
}

func readTag(b []byte) (tag Tag, size int, cause error) {
	switch {
	case len(b) == 0:
		return 0, 0, ErrTruncated
	case b[0] == 0: // end-of-contents, where no element is open
		return 0, 0, ErrTag
	case b[0]&longNumber != longNumber:
		return shortTag(b[0]), 1, nil
	}
	var number Tag
	for i := 1; i < len(b); i++ {
		number = number<<7 | Tag(b[i]&^moreOctets)
		if number == 0 || i > maxNumberOctets { // X.690 8.1.2.4.2 c
			return 0, 0, ErrTag
		}
		if b[i]&moreOctets == 0 {
			return shortTag(b[0]&^longNumber) | number, i + 1, nil
		}
	}
	return 0, 0, ErrTruncated
}

func shortTag(octet byte) Tag { return Tag(octet&^longNumber)<<24 | Tag(octet&longNumber) }
