package catalog

import (
	"strings"

	"scpnode/stack/sccp"
)

// IsHome reports whether an SSP belongs to the operator's own network, by its entry or else by its calling GT.
// A message from another country has an international GT (TS 29.078 14.2.2.1.2).
func (c *Catalog) IsHome(s *Switch, title sccp.GlobalTitle) bool {
	if s.Home != nil {
		return *s.Home
	}
	return title.Nature != sccp.NatureInternational || strings.HasPrefix(title.Digits, c.Numbering.CountryCode)
}
