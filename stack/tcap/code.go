package tcap

import (
	"math"
	"strconv"

	"scpnode/stack/internal/ber"
)

// Code is an operation code or an error code, either local or global. It is comparable, and the zero Code is absent.
type Code struct {
	global  OID
	local   int32
	isLocal bool
}

// LocalCode returns a code that is a number, as all those of CAP and INAP are.
func LocalCode(v int32) Code { return Code{local: v, isLocal: true} }

// GlobalCode returns a code that is an object identifier.
func GlobalCode(v OID) Code { return Code{global: v} }

// Local returns the number of a local code, and false for any other.
func (c Code) Local() (int32, bool) { return c.local, c.isLocal }

// Global returns the identifier of a global code, and false for any other.
func (c Code) Global() (OID, bool) { return c.global, c.global != "" }

// IsZero reports whether the code is absent.
func (c Code) IsZero() bool { return c == Code{} }

// String returns the number or the dotted identifier.
func (c Code) String() string {
	if c.isLocal {
		return strconv.Itoa(int(c.local))
	}
	return c.global.String()
}

// MarshalText returns what String does.
func (c Code) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

func (f *fields) code(name string) Code {
	if f.has(ber.ObjectIdentifier) {
		return GlobalCode(OID(f.oid(name)))
	}
	return LocalCode(int32(f.integer(ber.Integer, name, math.MinInt32, math.MaxInt32)))
}

func (c Code) append(dst []byte) []byte {
	if c.isLocal {
		return ber.AppendInt(dst, ber.Integer, int64(c.local))
	}
	return ber.Append(dst, ber.ObjectIdentifier, c.global)
}
