package catalog

import (
	"fmt"
	"strings"

	"scpnode/services"
	"scpnode/services/chain"
)

// SettingsOf returns the settings of each service or stage whose settings have type S, in the catalog's order.
func SettingsOf[S services.Settings](c *Catalog) (all []S) {
	for _, s := range c.Services {
		for _, settings := range s.Parts() {
			if wanted, ok := settings.(S); ok {
				all = append(all, wanted)
			}
		}
	}
	return all
}

// SettingsIn returns an entry's settings of type S: its own, or those of its first such stage.
func SettingsIn[S services.Settings](s *Service) (wanted S, found bool) {
	for _, settings := range s.Parts() {
		if wanted, found = settings.(S); found {
			break
		}
	}
	return wanted, found
}

// Parts returns the entry's settings and, if it is a chain, those of each stage.
func (s *Service) Parts() []services.Settings {
	parts := s.allSettings()
	if stages, ok := s.Settings.(*chain.Settings); ok {
		for _, stage := range *stages {
			parts = append(parts, stage.Settings)
		}
	}
	return parts
}

// build makes an entry's logic from the settings of its one kind.
func (c *Catalog) build(s *Service) error {
	all := s.allSettings()
	if len(all) != 1 {
		return fmt.Errorf("a service needs exactly one of %s", strings.Join(c.kindKeys(), ", "))
	}
	if all[0] != s.Settings { // a program has set them, and not the parser
		s.Settings, s.Kind = all[0], all[0].Kind()
	}
	if stages, ok := s.Settings.(*chain.Settings); ok {
		s.Logic = stages.BuildWith(c.Numbering, c.Exempt)
	} else {
		for _, settings := range s.Parts() {
			if named, ok := settings.(services.Named); ok {
				named.SetServiceName(s.Name)
			}
		}
		s.Logic = s.Settings.Build(c.Numbering)
	}
	return nil
}

func (c *Catalog) kindKeys() (keys []string) {
	kinds := c.kinds
	if kinds == nil {
		kinds = BuiltinKinds()
	}
	for _, kind := range kinds {
		keys = append(keys, keyOf(kind))
	}
	return keys
}
