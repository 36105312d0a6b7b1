package ber

import "math/bits"

// Mark is where the contents of an open element start.
type Mark int

// Open starts an element whose length is not yet known. Append its contents, then call Close with the mark.
// Elements close in the reverse order of their opening.
func Open(dst []byte, tag Tag) ([]byte, Mark) {
	dst = append(appendTag(dst, tag), 0)
	return dst, Mark(len(dst))
}

// Close writes the length of an open element. Contents of 128 octets or more move up to make room for it.
func Close(dst []byte, mark Mark) []byte {
	length := len(dst) - int(mark)
	if length < longLength {
		dst[mark-1] = byte(length)
		return dst
	}
	extra := octetsIn(length)
	dst = append(dst, make([]byte, extra)...)
	copy(dst[int(mark)+extra:], dst[mark:])
	appendLength(dst[:mark-1], length)
	return dst
}

// Append appends an element with the given contents octets: a string, an OBJECT IDENTIFIER, or encoded elements.
func Append[Octets ~[]byte | ~string](dst []byte, tag Tag, contents Octets) []byte {
	return append(appendLength(appendTag(dst, tag), len(contents)), contents...)
}

// AppendInt appends an INTEGER or ENUMERATED in the fewest octets.
func AppendInt(dst []byte, tag Tag, v int64) []byte {
	size := bits.Len64(uint64(v^v>>63))/8 + 1 // the magnitude, and a sign bit
	return appendOctets(append(appendTag(dst, tag), byte(size)), uint64(v), size)
}

// AppendBool appends a BOOLEAN.
func AppendBool(dst []byte, tag Tag, v bool) []byte {
	if v {
		return append(appendTag(dst, tag), 1, 0xff)
	}
	return append(appendTag(dst, tag), 1, 0)
}

// AppendNull appends a NULL.
func AppendNull(dst []byte, tag Tag) []byte { return append(appendTag(dst, tag), 0) }

// AppendBits appends a BIT STRING, with its unused bits clear.
func AppendBits(dst []byte, tag Tag, v Bits) []byte {
	size := (v.Len + 7) / 8
	dst = append(appendLength(appendTag(dst, tag), 1+size), byte(8*size-v.Len))
	for i := range v.Len {
		if i%8 == 0 {
			dst = append(dst, 0)
		}
		if v.At(i) {
			dst[len(dst)-1] |= 0x80 >> (i % 8)
		}
	}
	return dst
}

func appendTag(dst []byte, tag Tag) []byte {
	dst = append(dst, tag.FirstOctet())
	if tag.Number() < longNumber {
		return dst
	}
	return appendBase128(dst, uint64(tag.Number()))
}

func appendLength(dst []byte, length int) []byte {
	if length < longLength {
		return append(dst, byte(length))
	}
	size := octetsIn(length)
	return appendOctets(append(dst, longLength|byte(size)), uint64(length), size)
}

func octetsIn(length int) int { return (bits.Len(uint(length)) + 7) / 8 }

func appendOctets(dst []byte, v uint64, size int) []byte {
	for i := size - 1; i >= 0; i-- {
		dst = append(dst, byte(v>>(8*i)))
	}
	return dst
}

func appendBase128(dst []byte, v uint64) []byte {
	for i := (bits.Len64(v) - 1) / 7; i > 0; i-- {
		dst = append(dst, byte(v>>(7*i))|moreOctets)
	}
	return append(dst, byte(v)&^moreOctets)
}
