// Package screening is the module of the screening service, which needs nothing but its kind.
package screening

import (
	"scpnode/internal/server/module"
	"scpnode/services/screening"
)

// Module is the entry for the list of modules.
var Module = module.Module{Kind: screening.Kind()}
