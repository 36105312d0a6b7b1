package simulation

import (
	"slices"
	"time"

	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	scpPointCode    = 2
	switchPointCode = 1
	serviceSCCP     = 3
	// The signalling network keeps the order of messages.
	wireDelay = 2 * ms
)

// network is the SSP, and the STP that shares its messages among the nodes.
type network struct {
	calls   []*call // by transaction ID, less one
	byParty map[string]*call
}

// link is a node's association with the STP.
type link struct {
	association m3ua.AssociationID
	up          bool
	inUse       bool // by the STP, which is slow to notice a fault
	changes     int
}

func (w *world) connect(n *node) {
	if !n.link.up {
		n.link.association++
		n.link.up = true
		w.markReachable(n)
	}
}

func (*world) markReachable(n *node) {
	n.link.inUse = n.link.up
	n.link.changes++
}

// markUnreachable has the STP stop sending to a node after a time, unless the node has recovered by then.
func (w *world) markUnreachable(n *node, after time.Duration) {
	changes := n.link.changes
	w.after(after, func() { n.link.inUse = n.link.inUse && n.link.changes != changes })
}

func (p *process) Alive(id m3ua.AssociationID) bool { return p.link.up && id == p.link.association }

func (p *process) Resolve(path m3ua.Path) (m3ua.Path, m3ua.Reach) {
	if p.link.up {
		return path, m3ua.Known
	}
	return path, m3ua.None
}

func (p *process) ResolveGT(path m3ua.Path) (m3ua.Path, m3ua.Reach) { return p.Resolve(path) }

func (*process) Confirm(_ m3ua.AssociationID, done func(error)) { done(nil) }

func (p *process) SendTracked(_ m3ua.AssociationID, pd m3ua.ProtocolData, done func(error)) error {
	w, association := p.w, p.link.association
	unit, err := sccp.Decode(w.addToDigest(slices.Clone(pd.Data)))
	w.check(err)
	reply := w.handedOver(p, unit.Data)
	c := w.callWith(reply.DTID)
	if !p.link.up {
		c.ownReplyLost = c.ownReplyLost || !reply.logged
		return m3ua.ErrNoRoute
	}
	p.after(ms/2, func() {
		var err error
		if p.Alive(association) {
			w.after(wireDelay, func() { w.reachSwitch(reply) })
		} else {
			err = m3ua.ErrLost
			c.ownReplyLost = c.ownReplyLost || !reply.logged
		}
		if done != nil {
			done(err)
		}
	})
	return nil
}

// send takes a switch's messages to the nodes: each call's to one node for as long as that is in use, or
// else each message to any.
func (w *world) send(c *call, messages []tcap.Message) {
	for _, m := range messages {
		sent := w.said(c, m)
		if c.node == nil || !c.node.link.inUse || c.spread {
			inUse := slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return !n.link.inUse })
			if len(inUse) == 0 {
				continue
			}
			c.node = pick(w, inUse...)
		}
		p, association, pd := c.node.process, c.node.link.association, w.wrap(m)
		w.tracef("%v sends %v to %v", c, sent.name, c.node)
		if p == nil || !p.Alive(association) {
			continue
		}
		p.after(wireDelay, func() {
			sent.reader, sent.unread = p, w.now-sent.sent-wireDelay
			p.frontEnd.Receive(association, pd, p.now())
		})
	}
}

func (w *world) wrap(m tcap.Message) m3ua.ProtocolData {
	data, err := m.Append(nil)
	w.check(err)
	units, err := sccp.Unitdata{
		Called: sccp.SSNAddress(scpPointCode, sccp.SSNCAP), Calling: sccp.SSNAddress(switchPointCode, sccp.SSNCAP), Class: sccp.Class1, Data: data,
	}.Split(nil, 0)
	w.check(err)
	data, err = units[0].Append(nil)
	w.check(err)
	return m3ua.ProtocolData{OPC: switchPointCode, DPC: scpPointCode, SI: serviceSCCP, Data: w.addToDigest(data)}
}
