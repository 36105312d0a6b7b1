package catalog

import (
	"fmt"

	"scpnode/services"
	"scpnode/services/chain"
)

// warnOfPortability is for settings that depend on the called number's network, where no stage finds it.
func (s *Service) warnOfPortability(n services.Numbering, warn services.WarnFunc) {
	if s.Settings == nil {
		return
	}
	settings, path := s.Settings, keyOf(s.Kind)
	if stages, isChain := settings.(*chain.Settings); isChain {
		for i, stage := range *stages {
			if locates(stage.Settings, n) {
				return
			}
			settings, path = stage.Settings, fmt.Sprintf("chain.%d.%s", i, keyOf(stage.Settings.Kind()))
		}
	}
	if last, ok := settings.(interface{ NeedsPortability() (key string) }); ok && last.NeedsPortability() != "" {
		warn(path+"."+last.NeedsPortability(), "no number counts as ported in this service; put it in a chain, after a portability stage")
	}
}

func locates(settings services.Settings, n services.Numbering) bool {
	if settings.Kind().Role != services.Filters {
		return false
	}
	_, isLocator := settings.Build(n).(services.Locator)
	return isLocator
}
