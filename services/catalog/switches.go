package catalog

import (
	"cmp"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/stack/m3ua"
)

// Switch gives a profile to the SSPs that match it. With neither list, it matches every SSP.
type Switch struct {
	Name       string           `yaml:"name"`
	PointCodes []m3ua.PointCode `yaml:"point_codes"`
	// GlobalTitles are the leading digits of calling addresses.
	GlobalTitles []string `yaml:"global_titles" prefixes:"2"`
	// StripPrefixes are taken off the called numbers that these SSPs send.
	StripPrefixes []RoutingPrefix  `yaml:"strip_prefixes" level:"2" prefixes:"2"`
	Profile       dialogue.Profile `yaml:",inline"`

	// Home says whether the SSPs are the operator's own, which alone get CallGap. If it is nil, their GTs say.
	Home *bool `yaml:"home" level:"2"`
	// CallGapSCFID replaces our GT as the scfID of a CallGap.
	CallGapSCFID dialogue.SCFID `yaml:"call_gap_scf_id" level:"2"`
}

// standardSwitch stands for an SSP that no entry matches.
var standardSwitch = &Switch{}

// SwitchAt returns the first entry that matches where a message came from.
func (c *Catalog) SwitchAt(pointCode m3ua.PointCode, globalTitle string) *Switch {
	startsTitle := func(prefix string) bool { return strings.HasPrefix(globalTitle, prefix) }
	return cmp.Or(find(c.Switches, func(s *Switch) bool {
		return len(s.PointCodes)+len(s.GlobalTitles) == 0 || slices.Contains(s.PointCodes, pointCode) || slices.ContainsFunc(s.GlobalTitles, startsTitle)
	}), standardSwitch)
}

// SwitchNamed returns the entry that SwitchAt found at the start of a call.
func (c *Catalog) SwitchNamed(name string) *Switch {
	return cmp.Or(find(c.Switches, func(s *Switch) bool { return s.Name == name }), standardSwitch)
}
