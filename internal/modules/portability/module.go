// Package portability is the module of mobile number portability (MNP): the routes, commands and console page
// that import ported numbers and look them up. The table itself is in services/portability.
package portability

import (
	"embed"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/server/module"
	"scpnode/services/portability"
)

//go:embed console
var console embed.FS

// Module is the entry for the list of modules.
var Module = module.Module{
	Kind:     portability.Kind(),
	API:      admin.Extension{Routes: addRoutes, Statuses: statuses, Console: console},
	Commands: func() []*cobra.Command { return []*cobra.Command{portedCommand()} },
}
