// Package ber reads and writes the Basic Encoding Rules of X.690. It owns tags, lengths and the contents of the
// simple types, and knows no protocol.
//
// The reader is a cursor over the caller's bytes: it copies nothing, and allocates only to report an error. It takes
// definite, padded and indefinite lengths. The writer appends to the caller's slice, always with the shortest
// definite length. Strings are primitive in both directions, as Q.773 4.1.1 requires of everything in a TCAP message.
package ber

import (
	"errors"
	"fmt"
)

// MaxDepth is the deepest nesting that the reader follows, counted from the bytes given to NewReader.
const MaxDepth = 32

// The causes of an Error.
var (
	ErrTruncated   = errors.New("element runs past the end of its container")
	ErrTag         = errors.New("tag is reserved, padded or over 28 bits")
	ErrLength      = errors.New("length is reserved, or indefinite on a primitive element")
	ErrDepth       = fmt.Errorf("nesting is deeper than %d", MaxDepth)
	ErrTrailing    = errors.New("bytes follow the last element")
	ErrConstructed = errors.New("constructed element where a primitive one belongs")
	ErrPrimitive   = errors.New("primitive element where a constructed one belongs")
	ErrInteger     = errors.New("INTEGER is empty or over 64 bits")
	ErrBoolean     = errors.New("BOOLEAN is not one octet")
	ErrNull        = errors.New("NULL has contents")
	ErrBitString   = errors.New("BIT STRING has a wrong count of unused bits")
	ErrOID         = errors.New("OBJECT IDENTIFIER is empty, cut short, padded or too large")
)

// Error says what is wrong with an encoding, and where.
type Error struct {
	Cause  error // one of this package's Err values
	Offset int   // of the element at fault, from the start of the bytes given to NewReader
}

func (e *Error) Error() string { return fmt.Sprintf("%v at offset %d", e.Cause, e.Offset) }

func (e *Error) Unwrap() error { return e.Cause }
