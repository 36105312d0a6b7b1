// Package tollfree is the module of the toll-free service: the routes, commands and console page that inspect and edit
// flows. The flows themselves are in services/tollfree.
package tollfree

import (
	"embed"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/server/module"
	"scpnode/services/tollfree"
)

//go:embed console
var console embed.FS

// Module is the entry for the list of modules.
var Module = module.Module{
	Kind: tollfree.Kind(),
	// A short PIN can be found from its hash, so only an admin sees the hashes.
	API:      admin.Extension{Routes: addRoutes, Console: console, RedactCatalog: tollfree.HidePINs, Scope: flowScope},
	Commands: func() []*cobra.Command { return []*cobra.Command{tollFreeCommand()} },
}
