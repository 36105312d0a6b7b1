// Package modules is the list of the modules that scpnode is built with. Only this file imports them all, so a
// kind of service is added or removed here. Tests, the benchmark and the fault tester use the same list.
package modules

import (
	"scpnode/internal/modules/chain"
	"scpnode/internal/modules/gateway"
	"scpnode/internal/modules/portability"
	"scpnode/internal/modules/prepaid"
	"scpnode/internal/modules/screening"
	"scpnode/internal/modules/script"
	"scpnode/internal/modules/table"
	"scpnode/internal/modules/tollfree"
	"scpnode/internal/modules/translation"
	"scpnode/internal/server/module"
)

// All has one module for each kind of service.
var All = module.List{
	prepaid.Module,
	portability.Module,
	tollfree.Module,
	gateway.Module,
	chain.Module,
	screening.Module,
	translation.Module,
	script.Module,
	table.Module,
}
