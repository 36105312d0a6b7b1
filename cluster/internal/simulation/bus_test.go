package simulation

import (
	"time"

	"scpnode/cluster/internal/pb"
)

// maxBusDelay is the longest that the bus holds a message.
const maxBusDelay = 400 * ms

// netFaults is the state of the network between the nodes.
type netFaults struct {
	drop, repeat, delay float64 // the chance of each, for a message on the bus
	slowDisk            time.Duration
	cuts                []*cut
}

// cut stops messages in one direction.
type cut struct {
	from, to *node
	busOnly  bool // Raft's own connections are spared
	reset    bool // the sender's NATS knows that the route has gone
}

func (w *world) cutBetween(from, to *node, raft bool) *cut {
	for _, c := range w.netFaults.cuts {
		if c.from == from && c.to == to && (!raft || !c.busOnly) {
			return c
		}
	}
	return nil
}

// transmit takes a message to whatever process a node has now: never, once or twice, and in any order.
func (p *process) transmit(to *node, arrive func(*process)) {
	w, reader := p.w, to.process
	if reader == nil || w.cutBetween(p.node, to, false) != nil {
		return
	}
	if w.chance(w.netFaults.drop) {
		w.counts["bus: dropped"]++
		return
	}
	send := func() {
		delay := w.between(ms/10, ms)
		if w.chance(w.netFaults.delay) {
			w.counts["bus: delayed"]++
			delay = w.between(ms, maxBusDelay)
		}
		reader.after(delay, func() { arrive(reader) })
	}
	send()
	if w.chance(w.netFaults.repeat) {
		w.counts["bus: repeated"]++
		send()
	}
}

func (p *process) publishHeartbeat(heartbeat *pb.Heartbeat) {
	w, data := p.w, p.w.encode(heartbeat)
	if len(heartbeat.GetDone())+len(heartbeat.GetDeclined()) > 0 {
		w.tracef("%v says %v", p, heartbeat)
	}
	for _, n := range w.nodes {
		if n != p.node {
			p.transmit(n, func(to *process) { to.ingress.Hear(decode[pb.Heartbeat](w, data), to.now()) })
		}
	}
	for _, g := range w.groups {
		p.toLeaders(g, func(s *leaderSession) { s.leader.Hear(decode[pb.Heartbeat](w, data), s.now()) })
	}
}

func (p *process) publishSubmission(g *group, submission *pb.Submission) {
	w, data := p.w, p.w.encode(submission)
	p.toLeaders(g, func(s *leaderSession) {
		s.leader.Submit(s.tamperWithSubmission(decode[pb.Submission](w, data)), s.now())
	})
}

// toLeaders sends to every node that takes itself for a shard's leader.
func (p *process) toLeaders(g *group, take func(*leaderSession)) {
	for _, n := range g.voters {
		if r := g.replicaAt(n); r != nil && r.leaderSession != nil {
			s := r.leaderSession
			p.transmit(n, func(*process) { s.step(func() { take(s) }) })
		}
	}
}

func (s *leaderSession) publishDelivery(to *node, delivery *pb.Delivery) {
	w, data := s.w, s.w.encode(delivery)
	for _, d := range delivery.GetDispatches() {
		effect := decode[pb.Effect](w, d.GetEffect())
		w.tracef("%v offers %v effect %d/%d, attempt %d", s, to, d.GetPartition(), effect.GetNumber(), d.GetAttempt())
		if w.onOffer != nil && effect.GetSignal() != nil {
			w.onOffer(to, effect)
		}
	}
	s.transmit(to, func(p *process) { p.ingress.Deliver(decode[pb.Delivery](w, data), p.now()) })
	if c := w.cutBetween(s.node, to, false); to.refuses || c != nil && c.reset {
		if to.process != nil {
			to.process.takenForDead = w.now
		}
		s.after(ms/10, func() { s.step(func() { s.leader.Bounced(to.name, s.now()) }) })
	}
}
