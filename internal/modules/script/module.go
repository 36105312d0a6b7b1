// Package script is the module of scripts: the `http_services` section of a node's file, the connector to those
// services, and the commands for authors. The logic of calls is in services/script.
package script

import (
	"scpnode/internal/server/admin"
	"scpnode/internal/server/module"
	"scpnode/services/script"
)

// Module is the entry for the list of modules.
var Module = module.Module{
	Kind: script.Kind(),
	// A short PIN can be found from its hash, so only an admin sees the hashes.
	API:       admin.Extension{RedactCatalog: script.HidePINs},
	ConfigKey: ConfigKey, NewSection: func() module.Section { return &HTTPServices{} },
}
