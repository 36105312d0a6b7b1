package catalog

import (
	"fmt"

	"scpnode/services"
	"scpnode/services/chain"
)

// TableUses returns what the catalog needs of named tables. Each Setting is a dotted path from the catalog's top.
func (c *Catalog) TableUses() (uses []services.TableUse) {
	for i, s := range c.Services {
		entry := fmt.Sprint("services.", i)
		uses = appendUses(uses, entry, s)
		path := entry + "." + keyOf(s.Kind)
		uses = appendUses(uses, path, s.Settings)
		if stages, ok := s.Settings.(*chain.Settings); ok {
			for j, stage := range *stages {
				uses = appendUses(uses, fmt.Sprintf("%s.%d.%s", path, j, keyOf(stage.Settings.Kind())), stage.Settings)
			}
		}
	}
	return uses
}

// appendUses adds the uses of an entry or of settings, if it is a services.TableUser.
func appendUses[T any](uses []services.TableUse, path string, settings T) []services.TableUse {
	if user, ok := any(settings).(services.TableUser); ok {
		for _, use := range user.TableUses() {
			use.Setting = path + "." + use.Setting
			uses = append(uses, use)
		}
	}
	return uses
}
