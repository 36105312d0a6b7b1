// Package table is the module of named tables: the routes, commands and console page that import, edit and show them.
// The tables themselves are in services/table. They belong to no kind of service, so this module has none.
package table

import (
	"embed"
	"net/http"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/server/module"
	"scpnode/services"
	"scpnode/services/table"
)

//go:embed console
var console embed.FS

// Module is the entry for the list of modules.
var Module = module.Module{
	API:      admin.Extension{Routes: addRoutes, Statuses: statuses, Console: console},
	Commands: func() []*cobra.Command { return []*cobra.Command{tableCommand()} },
}

var statuses = map[error]int{
	services.ErrNoTable: http.StatusNotFound,
	table.ErrNoRow:      http.StatusNotFound,
	table.ErrNoVersion:  http.StatusNotFound,
	table.ErrBadCursor:  http.StatusBadRequest,
	table.ErrRefused:    http.StatusUnprocessableEntity,
	table.ErrNeedsForce: http.StatusPreconditionRequired,
}
