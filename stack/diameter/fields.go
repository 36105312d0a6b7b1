package diameter

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

const (
	avpHeader = 8 // without a vendor
	// maxText bounds the texts that we read, since some of them are stored with a call.
	maxText = 1 << 10
)

// fields reads the IETF's AVPs of a message or a group. It decodes only those that are asked for, so damage counts
// only there, or where it hides the AVPs that follow. The first fault is kept.
type fields struct {
	encoded []byte
	fault   *error
}

// field is one encoded AVP without a vendor, less its padding. It is nil if the AVP is absent.
type field []byte

func (m Message) fields() fields {
	f := fields{fault: new(m.checkHeader())}
	if f.err() == nil {
		f.encoded = m[diam.HeaderLength:]
	}
	return f
}

func (f fields) err() error { return *f.fault }

func (f fields) fail(format string, args ...any) {
	*f.fault = cmp.Or(*f.fault, fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...)))
}

func (f fields) all(code uint32) iter.Seq[field] {
	return func(yield func(field) bool) {
		for rest := f.encoded; len(rest) > 0; {
			var length int
			if len(rest) >= avpHeader {
				length = int(binary.BigEndian.Uint32(rest[4:]) & (1<<24 - 1))
			}
			if length < avpHeader || length > len(rest) {
				f.fail("an AVP has a length of %d where %d bytes are left", length, len(rest))
				return
			}
			if binary.BigEndian.Uint32(rest) == code && rest[4]&avp.Vbit == 0 && !yield(rest[:length]) {
				return
			}
			rest = rest[min(len(rest), (length+3)&^3):]
		}
	}
}

func (f fields) first(code uint32) field {
	for a := range f.all(code) {
		return a
	}
	return nil
}

func (f fields) has(code uint32) bool { return f.first(code) != nil }

// group returns the members of a group, and none if it is absent.
func (f fields) group(code uint32) fields { return f.members(f.first(code)) }

func (f fields) members(group field) fields { return fields{group.data(), f.fault} }

func (a field) data() []byte { return a[min(len(a), avpHeader):] }

func (a field) number() (n uint32, ok bool) {
	decoded, _ := diam.DecodeAVP(a, creditControl, dict.Default) // a fault leaves it with neither type
	switch data := decoded.Data.(type) {
	case datatype.Unsigned32:
		return uint32(data), true
	case datatype.Enumerated:
		return uint32(data), true
	}
	return 0, false
}

func (f fields) number(code uint32) (n uint32, found bool) {
	if a := f.first(code); a != nil {
		if n, found = a.number(); !found {
			f.fail("AVP %d is not a number of 32 bits", code)
		}
	}
	return n, found
}

func (f fields) optional(code uint32) *uint32 {
	if n, found := f.number(code); found {
		return new(n)
	}
	return nil
}

// enumerated returns -1 for an AVP that is absent.
func (f fields) enumerated(code uint32) int64 {
	if n, found := f.number(code); found {
		return int64(n)
	}
	return -1
}

func (f fields) text(code uint32) string {
	s := f.first(code).data()
	if len(s) > maxText || !utf8.Valid(s) {
		f.fail("AVP %d is not UTF-8 of at most %d bytes", code, maxText)
		return ""
	}
	return string(s)
}
