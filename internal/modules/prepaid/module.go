// Package prepaid is the module of the prepaid service: the routes, commands and console page of accounts and
// prices. The logic of calls and money is in services/prepaid.
package prepaid

import (
	"embed"
	"net/http"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/server/module"
	"scpnode/services/prepaid"
)

//go:embed console
var console embed.FS

// Module is the entry for the list of modules.
var Module = module.Module{
	Kind:     prepaid.Kind(),
	API:      admin.Extension{Routes: addRoutes, Statuses: statuses, Console: console},
	Commands: func() []*cobra.Command { return []*cobra.Command{accountCommand(), priceCommand()} },
	Accounts: newDirectAccounts,
}

var statuses = map[error]int{
	prepaid.ErrInvalid:      http.StatusBadRequest,
	prepaid.ErrNoAccount:    http.StatusNotFound,
	prepaid.ErrKeyReused:    http.StatusUnprocessableEntity,
	prepaid.ErrOverdrawn:    http.StatusUnprocessableEntity,
	prepaid.ErrClosed:       http.StatusUnprocessableEntity,
	prepaid.ErrBalanceLimit: http.StatusUnprocessableEntity,
}
