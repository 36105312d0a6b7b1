package dialogue

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Resource says which SRF plays announcements and collects digits.
type Resource struct {
	// Address is the number of an external SRF. Without one, the SSP's internal SRF is used.
	Address number.Digits `yaml:"address"`
	// CorrelationInAddress appends the correlation ID to the address, for trunks that cannot carry it separately.
	CorrelationInAddress bool `yaml:"correlation_in_address"`
	// LanguageExtension is the extension type in which the SRF expects a language.
	LanguageExtension int32 `yaml:"language_extension"`
	// SCFID tells an external SRF that serves several SCPs which one to ask.
	SCFID SCFID `yaml:"scf_id" level:"2"`
}

func (r *Resource) check() error {
	const maxAddress = 15 // E.164's
	switch {
	case len(r.Address) > maxAddress || strings.Trim(string(r.Address), "0123456789") != "":
		return fmt.Errorf("the address must be at most %d digits", maxAddress)
	case r.SCFID != "" && r.Address == "":
		return errors.New("scf_id is sent only to an external SRF, so it needs an address")
	}
	return nil
}

// external returns the SRF at Address, which is in the form that the SSP wants.
func (r *Resource) external(p *Profile) ExternalSRF {
	called := numberWriter{p.Form, p.home}.called(Party{Digits: r.Address, Nature: number.NatureInternational})
	return ExternalSRF{
		Address:              number.Generic{Digits: called.Digits, Nature: called.Nature, Plan: called.Plan},
		CorrelationInAddress: r.CorrelationInAddress, SCFID: r.SCFID,
	}
}

// SCFID is the octets of an scfID, whose format is the operator's own. Its text is hexadecimal.
type SCFID string

// UnmarshalText reads 2 to 10 octets.
func (id *SCFID) UnmarshalText(text []byte) error {
	const least, most = 2, 10
	octets, err := hex.DecodeString(string(text))
	if err != nil || len(octets) < least || len(octets) > most {
		return fmt.Errorf(`%.40q is not %d to %d octets in hexadecimal, such as "0a01"`, text, least, most)
	}
	*id = SCFID(octets)
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (id SCFID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, []byte(id)), nil }

// ExternalSRF is what an EstablishTemporaryConnection says (TS 29.078 11.17).
type ExternalSRF struct {
	Address number.Generic
	// CorrelationInAddress appends the correlation ID to the address. Otherwise it goes as generic digits, with
	// this scheme (BCD or IA5) and type.
	CorrelationInAddress bool
	CorrelationScheme    number.Scheme
	CorrelationType      uint8
	SCFID                SCFID
}

func (s ExternalSRF) connection(correlation number.Digits) *camel.EstablishTemporaryConnection {
	op := &camel.EstablishTemporaryConnection{AssistingSSPIPRoutingAddress: s.Address}
	if s.SCFID != "" {
		op.SCFID = []byte(s.SCFID)
	}
	if s.CorrelationInAddress {
		op.AssistingSSPIPRoutingAddress.Digits += correlation
	} else {
		op.CorrelationID = &number.GenericDigits{Digits: correlation, Scheme: s.CorrelationScheme, Type: s.CorrelationType}
	}
	return op
}
