package cluster

import (
	"context"

	"scpnode/services/portability"
)

// DiameterCarrier is the earlier name of DiameterConnector.
//
// Deprecated: use DiameterConnector.
type DiameterCarrier = DiameterConnector

// Ported returns this node's copy of the portability table, or nil if the node does not run that kind.
//
// Deprecated: use Table.
func (n *Node) Ported() *portability.Store {
	store, _ := n.Table(portability.Kind().Name).(*portability.Store)
	return store
}

// ChangePorted commits a record of the portability table.
//
// Deprecated: use ChangeTable.
func (n *Node) ChangePorted(ctx context.Context, record []byte) ([]byte, error) {
	return n.ChangeTable(ctx, portability.Kind().Name, record)
}

// undeliveredGauge fills in Replica.Undelivered, which is older than Node.Gauges.
const undeliveredGauge = "shard_undelivered_terminations"
