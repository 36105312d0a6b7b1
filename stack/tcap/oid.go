package tcap

import (
	"fmt"

	"scpnode/stack/internal/ber"
)

// OID is an OBJECT IDENTIFIER, such as an application context name. It holds the BER contents octets, so it is
// comparable and can be a constant. The zero OID is absent.
type OID string

// ParseOID reads the dotted form, such as "0.4.0.0.1.0.50.1".
func ParseOID(dotted string) (OID, error) {
	contents, err := ber.ParseOID(dotted)
	return OID(contents), err
}

// String returns the dotted form, which is empty for the zero OID.
func (o OID) String() string {
	dotted, ok := ber.FormatOID(o)
	if !ok && o != "" {
		return fmt.Sprintf("OID(%x)", string(o))
	}
	return dotted
}

// MarshalText returns the dotted form.
func (o OID) MarshalText() ([]byte, error) {
	if o != "" && !ber.ValidOID(o) {
		return nil, fmt.Errorf("tcap: %v: %w", o, ber.ErrOID)
	}
	return []byte(o.String()), nil
}

// UnmarshalText reads what MarshalText wrote.
func (o *OID) UnmarshalText(dotted []byte) (err error) {
	if len(dotted) == 0 {
		*o = ""
		return nil
	}
	*o, err = ParseOID(string(dotted))
	return err
}
