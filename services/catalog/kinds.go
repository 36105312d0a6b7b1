package catalog

import (
	"fmt"
	"reflect"
	"strings"

	"scpnode/services"
)

// BuiltinKinds returns the kinds of service that come with scpnode. The caller may append its own.
func BuiltinKinds() (kinds services.Kinds) {
	for _, field := range reflect.ValueOf(Kinds{}).Fields() {
		kinds = append(kinds, field.Interface().(services.Settings).Kind())
	}
	return kinds
}

// SettingsOf returns the settings of each service whose settings have type S, in the catalog's order.
func SettingsOf[S services.Settings](c *Catalog) (all []S) {
	for _, s := range c.Services {
		for _, settings := range s.allSettings() {
			if wanted, ok := settings.(S); ok {
				all = append(all, wanted)
			}
		}
	}
	return all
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
	s.Logic = s.Settings.Build(c.Numbering)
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
