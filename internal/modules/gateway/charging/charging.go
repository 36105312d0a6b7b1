// Package charging joins the gateway service to a node's Diameter connections. It carries committed requests out,
// and brings answers and the servers' own requests in. It keeps nothing that would be missed if the node died.
package charging

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/stack/diameter"
)

var errCutOff = errors.New("this node has no open Diameter peer")

// Config describes a node's part.
type Config struct {
	Node string
	// Alone says that the cluster has no other node.
	Alone bool
	// Identity names any node of the cluster, since one may have to repeat another's request.
	Identity func(node string) diameter.Identity
	// Client needs neither Self nor Obey.
	Client diameter.Config
}

// Cluster finds a call from any node.
type Cluster interface {
	Tell(ctx context.Context, call services.Handle, message []byte) (found bool, err error)
}

// Carrier is a services.Carrier.
type Carrier struct {
	config  Config
	client  *diameter.Client
	cluster atomic.Pointer[Cluster]

	life context.Context
	stop context.CancelFunc

	mu       sync.Mutex
	outcomes map[Outcome]uint64
}

// Start begins to connect to the peers, if there are any.
func Start(config Config) *Carrier {
	c := &Carrier{config: config, outcomes: map[Outcome]uint64{}}
	c.life, c.stop = context.WithCancel(context.Background())
	config.Client.Self, config.Client.Obey = config.Identity(config.Node), c.obey
	c.client = diameter.NewClient(config.Client)
	return c
}

// Serve lets the servers' requests reach their calls. Until then they are answered "too busy".
func (c *Carrier) Serve(cluster Cluster) { c.cluster.Store(&cluster) }

// Close disconnects. Call it after the node has closed, so that other nodes repeat what was pending here.
func (c *Carrier) Close() {
	c.stop()
	c.client.Close()
}

// Carry implements services.Carrier.
func (c *Carrier) Carry(p services.OutboxEntry, done func(answer []byte)) error {
	// The first node leaves an errand to one that may be better connected. That one fails it, so that no call waits in vain.
	if p.Origin == c.config.Node && !c.config.Alone && len(c.config.Client.Peers) > 0 && !c.client.Open() {
		return errCutOff
	}
	delivery, err := gateway.Unpack(p)
	if err != nil {
		return err
	}
	delivery.Origin = c.config.Identity(p.Origin)
	go func() {
		ctx, cancel := context.WithTimeout(c.life, p.Within)
		defer cancel()
		answer, err := c.client.Do(ctx, delivery.Outgoing)
		c.count(answer, err)
		done(delivery.Outcome(answer, err))
	}()
	return nil
}

func (c *Carrier) obey(ctx context.Context, order diameter.Order, session string) diameter.Result {
	call, message, ours := gateway.Address(order, session)
	cluster := c.cluster.Load()
	if !ours {
		return diameter.UnknownSession
	}
	if cluster == nil {
		return diameter.TooBusy
	}
	switch found, err := (*cluster).Tell(ctx, call, message); {
	case err != nil:
		return diameter.TooBusy
	case !found:
		return diameter.UnknownSession
	case order == diameter.Reauthorise:
		return diameter.LimitedSuccess // an update follows (RFC 8506, 5.5)
	default:
		return diameter.Success
	}
}
