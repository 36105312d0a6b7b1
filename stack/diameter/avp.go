package diameter

import (
	"cmp"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// maxText bounds the texts that we read, since some of them are stored with a call.
const maxText = 1 << 10

// The builders return nil for a value that is absent, and a nil AVP is left out wherever it is put.

func base(code uint32, data datatype.Type) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, data) }

func unsigned(code, n uint32) *diam.AVP { return base(code, datatype.Unsigned32(n)) }

func optional(code uint32, n *uint32) *diam.AVP {
	if n == nil {
		return nil
	}
	return unsigned(code, *n)
}

func text[T string | []byte](code uint32, s T) *diam.AVP {
	if len(s) == 0 {
		return nil
	}
	return base(code, datatype.OctetString(s))
}

func timestamp(code uint32, t time.Time) *diam.AVP {
	if t.IsZero() {
		return nil
	}
	return base(code, datatype.Time(t))
}

func group(code uint32, members ...*diam.AVP) *diam.AVP {
	return base(code, &diam.GroupedAVP{AVP: slices.DeleteFunc(members, func(a *diam.AVP) bool { return a == nil })})
}

func when(present bool, a *diam.AVP) *diam.AVP {
	if !present {
		return nil
	}
	return a
}

// tgpp makes an AVP one of 3GPP's.
func tgpp(a *diam.AVP) *diam.AVP {
	if a != nil {
		a.VendorID, a.Flags = vendor3GPP, a.Flags|avp.Vbit
	}
	return a
}

// ignorable clears the M flag.
func ignorable(a *diam.AVP) *diam.AVP {
	if a != nil {
		a.Flags &^= avp.Mbit
	}
	return a
}

func appendAVPs(m Message, avps ...*diam.AVP) Message {
	for _, a := range avps {
		if a != nil {
			start := len(m)
			m = append(m, make([]byte, a.Len())...)
			_ = a.SerializeTo(m[start:]) // it fails only for an AVP without data
		}
	}
	return m
}

// fields reads the IETF's AVPs of a message or a group. Damage counts only in an AVP that is read, or where it
// hides the AVPs that follow. The first fault is kept.
type fields struct {
	avps  []*diam.AVP
	fault *error
}

func (m Message) fields() fields {
	f := fields{fault: new(m.checkHeader())}
	if f.err() != nil {
		return f
	}
	return f.split(m[diam.HeaderLength:])
}

func (f fields) split(b []byte) fields {
	f.avps = make([]*diam.AVP, 0, 16)
	for len(b) > 0 {
		a, err := diam.DecodeAVP(b, creditControl, dict.Default)
		if a.Data == nil {
			f.fail("%v", err)
			break
		}
		f.avps, b = append(f.avps, a), b[min(len(b), (a.Length+3)&^3):]
	}
	return f
}

func (f fields) err() error { return *f.fault }

func (f fields) fail(format string, args ...any) {
	*f.fault = cmp.Or(*f.fault, fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...)))
}

func (f fields) all(code uint32) (found []*diam.AVP) {
	for _, a := range f.avps {
		if a.Code == code && a.VendorID == 0 {
			found = append(found, a)
		}
	}
	return found
}

func (f fields) first(code uint32) datatype.Type {
	for _, a := range f.avps {
		if a.Code == code && a.VendorID == 0 {
			return a.Data
		}
	}
	return nil
}

func (f fields) has(code uint32) bool { return f.first(code) != nil }

func (f fields) number(code uint32) (n uint32, found bool) {
	switch data := f.first(code).(type) {
	case nil:
	case datatype.Unsigned32:
		return uint32(data), true
	case datatype.Enumerated:
		return uint32(data), true
	default:
		f.fail("AVP %d is not a number of 32 bits", code)
	}
	return 0, false
}

func (f fields) optional(code uint32) *uint32 {
	if n, found := f.number(code); found {
		return &n
	}
	return nil
}

func (f fields) text(code uint32) string {
	data := f.first(code)
	if data == nil {
		return ""
	}
	s := data.Serialize()
	if len(s) > maxText || !utf8.Valid(s) {
		f.fail("AVP %d is not UTF-8 of at most %d bytes", code, maxText)
		return ""
	}
	return string(s)
}

// group returns the members of a group, and none if it is absent.
func (f fields) group(code uint32) fields { return f.members(f.first(code)) }

func (f fields) members(data datatype.Type) fields {
	switch data := data.(type) {
	case *diam.GroupedAVP:
		f.avps = data.AVP
	case datatype.Unknown: // as the library leaves a group with a damaged member
		return f.split(data)
	default:
		f.avps = nil
	}
	return f
}

// enumerated returns -1 for an AVP that is absent.
func (f fields) enumerated(code uint32) int64 {
	if n, found := f.number(code); found {
		return int64(n)
	}
	return -1
}
