// Package chain is the module of chains, which need nothing but their kind.
package chain

import (
	"scpnode/internal/server/module"
	"scpnode/services/chain"
)

// Module adds chains to a program.
var Module = module.Module{Kind: chain.Kind()}
