// Package gateway is the module of the gateway service: the `diameter` section of a node's file, the connector to
// the OCS, and that connector's route and metrics. The logic of calls is in services/gateway.
package gateway

import (
	"scpnode/internal/server/module"
	"scpnode/services/gateway"
)

// Module is the entry for the list of modules.
var Module = module.Module{
	Kind: gateway.Kind(), ConfigKey: ConfigKey, NewSection: func() module.Section { return NewDiameter() }, StandIn: grantAll,
}
