package gateway

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/module"
	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/stack/diameter"
)

var errCutOff = errors.New("this node has no Diameter peer that is ready")

// settings are what a connector needs to start.
type settings struct {
	node string
	// alone means that the cluster has no other node.
	alone bool
	// identity gives the Diameter identity of any node, since one may have to repeat another's request.
	identity func(node string) diameter.Identity
	// client needs neither Self nor Obey.
	client diameter.Config
}

// connector sends committed requests to the OCS, and brings back its answers and its own requests. It keeps
// nothing that would be missed if the node died.
type connector struct {
	config settings
	client *diameter.Client
	node   atomic.Pointer[cluster.Node] // nil until Attach

	life context.Context
	stop context.CancelFunc

	mu       sync.Mutex
	outcomes map[Outcome]uint64
}

// start begins to connect to the peers, if there are any.
func (s settings) start() module.Connector {
	c := &connector{config: s, outcomes: map[Outcome]uint64{}}
	c.life, c.stop = context.WithCancel(context.Background())
	s.client.Self, s.client.Obey = s.identity(s.node), c.obey
	c.client = diameter.NewClient(s.client)
	return c
}

// Attach lets the OCS's requests reach their calls. Until then they are answered "too busy".
func (c *connector) Attach(node *cluster.Node) admin.Extension {
	c.node.Store(node)
	return admin.Extension{Routes: c.addRoutes, Metrics: c}
}

// Close disconnects from the peers.
func (c *connector) Close() {
	c.stop()
	c.client.Close()
}

// Carry implements services.Connector.
func (c *connector) Carry(p services.OutboxEntry, done func(answer []byte)) error {
	if c.leavesToAnother(p) {
		return errCutOff
	}
	delivery, err := gateway.Unpack(p)
	if err != nil {
		return err
	}
	delivery.Origin = c.config.identity(p.Origin)
	go func() {
		ctx, cancel := context.WithTimeout(c.life, p.Within)
		defer cancel()
		answer, err := c.client.Do(ctx, delivery.Outgoing)
		c.count(answer, err)
		done(delivery.Outcome(answer, err))
	}()
	return nil
}

// leavesToAnother reports whether another node may do better with a request. Once all have declined it, the node that
// made it needs only an open peer. Any other then tries in any case, so that the call does not wait in vain.
func (c *connector) leavesToAnother(p services.OutboxEntry) bool {
	switch {
	case p.Origin != c.config.node:
		return !p.LastResort && !c.client.Open()
	case c.config.alone || len(c.config.client.Peers) == 0:
		return false
	case !c.client.Open():
		c.client.ConnectOnDemand()
		return true
	default:
		return !p.LastResort && c.client.Reopening()
	}
}

func (c *connector) obey(ctx context.Context, order diameter.Order, session string) diameter.Result {
	call, message, ours := gateway.Address(order, session)
	node := c.node.Load()
	if !ours {
		return diameter.UnknownSession
	}
	if node == nil {
		return diameter.TooBusy
	}
	switch response, err := node.ServerRequest(ctx, call, message); {
	case err != nil:
		return diameter.TooBusy
	case !response.Found:
		return diameter.UnknownSession
	case response.Result != 0:
		return diameter.Result(response.Result)
	case order == diameter.Reauthorise:
		return diameter.LimitedSuccess // at feature level 1, take it that an update follows
	default:
		return diameter.Success
	}
}
