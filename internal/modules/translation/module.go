// Package translation is the module of the translation service, which needs nothing but its kind.
package translation

import (
	"scpnode/internal/server/module"
	"scpnode/services/translation"
)

// Module is the entry for the list of modules.
var Module = module.Module{Kind: translation.Kind()}
