package dialogue

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// Profile holds the settings for one make of SSP.
type Profile struct {
	// Variant is assumed when a Begin has no dialogue portion, or has AcceptContext.
	Variant camel.Variant `yaml:"variant"`
	// AcceptContext is a vendor's own application context.
	AcceptContext tcap.OID `yaml:"accept_context"`
	// AnswerContext replaces the context that the SSP proposed.
	AnswerContext tcap.OID `yaml:"answer_context"`
	// TrailingF ends the numbers that we route to with the ST signal.
	TrailingF bool                         `yaml:"trailing_f"`
	Causes    map[Ending]number.CauseValue `yaml:"release_causes"`
	// SplitMessages sends a long message as several short ones, for an SSP that cannot reassemble XUDT segments.
	SplitMessages bool       `yaml:"split_messages" level:"2"`
	Form          NumberForm `yaml:"connect" level:"2"`

	home home
}

// SetHome names the country whose numbers Form may rewrite. A catalog sets it from its numbering.
func (p *Profile) SetHome(countryCode, nationalPrefix string) {
	p.home = home{countryCode, nationalPrefix}
}

// Check names the first setting that is wrong.
func (p *Profile) Check() (key string, err error) {
	if p.AcceptContext != "" && p.Variant == 0 {
		return "accept_context", errors.New("it needs a variant to be read as")
	}
	for _, ending := range slices.Sorted(maps.Keys(p.Causes)) {
		if _, known := defaultCauses[ending]; !known {
			return "release_causes", fmt.Errorf("%q is not one of %v", ending, slices.Sorted(maps.Keys(defaultCauses)))
		}
		if cause := p.Causes[ending]; cause < 1 || cause > 127 {
			return "release_causes", fmt.Errorf("%s: cause %d is not between 1 and 127", ending, uint8(cause))
		}
	}
	return "", nil
}
