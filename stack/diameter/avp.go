package diameter

import (
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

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
