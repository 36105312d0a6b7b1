// Package signalling owns a node's M3UA endpoint. It passes what arrives to the SS7 front end, and tells the network
// whether to send to this node and whether the node is congested. Whether it should withdraw is not decided here.
package signalling

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/spool"
	"scpnode/cluster/internal/ss7"
	"scpnode/cluster/internal/wait"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

const (
	// A peer is not read while pauseBytes wait to be written to it. If it takes nothing, the threshold rises for a
	// while; readAheadBytes is room for that. The rest of its queue is for the answers that are still owed.
	pauseBytes     = 256 << 10
	readAheadBytes = 6 << 20

	// congested is the lowest level, at which a network that has priorities discards the least.
	congested m3ua.CongestionLevel = 1
	// congestionEvery is how often SCON is repeated, since peers let it lapse.
	congestionEvery = 500 * time.Millisecond
	// quietFor is how long no message must have come before a withdrawn node believes that none will.
	quietFor = 200 * time.Millisecond
)

// Config describes an endpoint.
type Config struct {
	PointCode   m3ua.PointCode
	Subsystems  []sccp.SSN
	GlobalTitle string
	Listeners   []m3ua.ListenerConfig
	Links       []m3ua.LinkConfig
	// SCON and CallGap say how the network is told when the node sheds calls.
	SCON, CallGap bool
	Log           *slog.Logger
}

// stps returns the point codes of the STPs that the links and listeners name, each once.
func (c Config) stps() []m3ua.PointCode {
	var all []m3ua.PointCode
	add := func(pc m3ua.Optional[m3ua.PointCode]) {
		if pc.Present && !slices.Contains(all, pc.Value) {
			all = append(all, pc.Value)
		}
	}
	for _, link := range c.Links {
		add(link.STPPointCode)
	}
	for _, listener := range c.Listeners {
		add(listener.STPPointCode)
	}
	return all
}

// Policy says whether the node should take calls.
type Policy interface {
	ShouldWithdraw() bool
	Draining() bool
}

// Listener is where the node takes M3UA.
type Listener struct {
	Transport m3ua.Transport
	Address   string
}

// Endpoint is safe for concurrent use, once Connect has returned.
type Endpoint struct {
	Wire *m3ua.Endpoint
	// Listeners are those that Connect has bound.
	Listeners []Listener

	config    Config
	edge      *edge.Edge
	withdrawn atomic.Bool
	busyAt    atomic.Int64 // when a message could last have come, on the edge's steady clock
}

// New returns an endpoint that has no associations yet.
func New(e *edge.Edge, registry ss7.Registry, cdrs *spool.Queue, c Config) (*Endpoint, error) {
	var front *ss7.FrontEnd
	gate := newReadGate(func() bool { return cdrs.FallsBehind() || front.SegmentsPileUp() })
	wire, err := m3ua.NewEndpoint(m3ua.Config{
		PointCode: c.PointCode, Logger: c.Log.With("part", "m3ua"),
		PauseBytes: pauseBytes, QueueBytes: readAheadBytes + ss7.OwedBytes(e.Layout),
		Deliver: func(from m3ua.AssociationID, pd m3ua.ProtocolData) {
			front.Receive(from, pd, e.Now())
			gate.wait()
		},
	})
	if err != nil {
		return nil, err
	}
	front = ss7.NewFrontEnd(e.Ingress, ss7.Config{
		PointCode: c.PointCode, Subsystems: c.Subsystems, GlobalTitle: c.GlobalTitle, STPs: c.stps(), CallGap: c.CallGap,
		Registry: registry, Wire: wire, Spool: cdrs.Add,
	})
	return &Endpoint{Wire: wire, config: c, edge: e}, nil
}

// Connect opens the listeners and the links, and keeps the network informed until the node closes.
func (p *Endpoint) Connect(life *lifecycle.Scope, policy Policy) error {
	life.OnClose(func() error {
		p.Wire.Close()
		return nil
	})
	// Peers that connect hear at once whether to send.
	withdrawn := policy.ShouldWithdraw()
	p.Wire.SetAvailable(!withdrawn)
	p.Wire.SetActive(!withdrawn)
	life.Go(func(ctx context.Context) { p.advertise(ctx, policy) })
	if p.config.SCON {
		life.Go(p.reportCongestion)
	}
	for _, listener := range p.config.Listeners {
		address, err := p.Wire.Listen(listener)
		if err != nil {
			return err
		}
		p.Listeners = append(p.Listeners, Listener{listener.Transport, address.String()})
	}
	for _, link := range p.config.Links {
		if err := p.Wire.Connect(link); err != nil {
			return err
		}
	}
	return nil
}

// advertise tells the network whether to send to this node, until the context ends.
func (p *Endpoint) advertise(ctx context.Context, policy Policy) {
	var messages uint64
	for lastResort := false; ctx.Err() == nil; wait.Sleep(ctx, edge.Tick) {
		withdrawn := policy.ShouldWithdraw()
		// If an STP has no other ASP, it is better off with one that can at least put emergency calls through.
		lastResort = withdrawn && !policy.Draining() && (lastResort || p.anyUnserved())
		p.Wire.SetAvailable(!withdrawn)
		p.Wire.SetActive(!withdrawn || lastResort)
		if p.withdrawn.Swap(withdrawn) != withdrawn {
			p.config.Log.Info("told the signalling network", "withdrawn", withdrawn)
		}
		if in := p.Wire.Counters().DataIn; in != messages || !withdrawn && messages > 0 {
			messages = in
			p.busyAt.Store(int64(p.edge.Now().Steady))
		}
	}
}

func (p *Endpoint) anyUnserved() bool {
	return slices.ContainsFunc(p.Wire.Status(), func(a m3ua.AssociationStatus) bool { return a.Unserved })
}

// reportCongestion sends SCON while the edge sheds calls, until the context ends.
func (p *Endpoint) reportCongestion(ctx context.Context) {
	for ; ctx.Err() == nil; wait.Sleep(ctx, congestionEvery) {
		if p.edge.Ingress.Overloaded(p.edge.Now()) {
			p.Wire.SetCongestion(congested)
		} else {
			p.Wire.SetCongestion(0)
		}
	}
}

// Withdrawn reports whether the network was last told not to send to this node.
func (p *Endpoint) Withdrawn() bool { return p.withdrawn.Load() }

// Quiet reports whether the network has stopped sending to this node, or never began.
func (p *Endpoint) Quiet() bool {
	busyAt := time.Duration(p.busyAt.Load())
	return busyAt == 0 || p.edge.Now().Steady-busyAt >= quietFor
}

// CutOff fails if this node has links, and neither they nor a listener can bring it a call.
func (p *Endpoint) CutOff() error {
	if len(p.config.Links) == 0 || slices.ContainsFunc(p.Wire.Status(), p.IsUp) {
		return nil
	}
	return errors.New("none of this node's signalling links is up")
}

// IsUp allows for an ASP that is inactive because this node has withdrawn, or because another has overridden it.
func (p *Endpoint) IsUp(link m3ua.AssociationStatus) bool {
	inactive := link.State == m3ua.StateInactive || link.State == m3ua.StateDeactivating
	return link.State == m3ua.StateActive || inactive && (link.LastError == "" || p.Withdrawn())
}
