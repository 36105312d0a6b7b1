package catalog

import (
	"fmt"
	"strings"

	"scpnode/services"
)

// BuiltinKinds returns the kinds of service that come with scpnode. The caller may append its own.
func BuiltinKinds() services.Kinds { return Kinds{}.kinds() }

// SettingsOf returns the settings of each service whose settings have type S, in the catalog's order.
func SettingsOf[S services.Settings](c *Catalog) (all []S) {
	for _, s := range c.Services {
		if settings, ok := s.Settings.(S); ok {
			all = append(all, settings)
		}
	}
	return all
}

// build makes an entry's logic from the settings of its one kind.
func (c *Catalog) build(s *Service) error {
	kinds := c.kinds
	if kinds == nil {
		kinds = BuiltinKinds()
		s.readKindsField()
	}
	if s.kindCount != 1 {
		var keys []string
		for _, kind := range kinds {
			keys = append(keys, keyOf(kind))
		}
		return fmt.Errorf("a service needs exactly one of %s", strings.Join(keys, ", "))
	}
	s.Logic = s.Settings.Build(c.Numbering)
	return nil
}
