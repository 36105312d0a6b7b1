package m3ua

import "cmp"

// ipsp is double exchange (5.6.2), in which each end is an ASP to the other. Our ASP's state and routing context
// govern the DATA that we receive, and the peer's govern the DATA that we send.
type ipsp struct {
	*association
	ours   *asp
	theirs *sgp
}

func (p *ipsp) begin() {
	p.theirs.begin()
	if !p.accepted() {
		p.ours.begin()
		return
	}
	// The end that connects usually speaks first, so we give it T(ack) to do so.
	p.ours.scheduleAudit()
	p.ours.takenDown(nil)
}

func (p *ipsp) end() {
	p.ours.end()
	p.theirs.end()
}

func (p *ipsp) overallState() State {
	if p.ours.aspState == StateActive && p.theirs.aspState != StateActive {
		return StateActivating
	}
	return p.ours.aspState
}

func (p *ipsp) handle(m *Message) bool {
	var accepted bool
	switch m.Kind {
	case ASPUp, ASPDown, ASPActive, ASPInactive:
		accepted = p.takeRequest(m)
	case ASPUpAck, ASPDownAck, ASPActiveAck, ASPInactiveAck:
		accepted = p.takeAcknowledgement(m)
	default:
		accepted = p.takeTraffic(m)
	}
	if p.ours.aspState == StateActive && p.theirs.aspState != StateActive {
		p.lastError = cmp.Or(p.lastError, "the peer's ASP is not active; in double exchange it must send its own ASP Active")
	}
	return accepted
}

func (p *ipsp) takeRequest(m *Message) bool {
	before := p.theirs.aspState
	accepted := p.theirs.handle(m)
	switch {
	case m.Kind == ASPUp && p.ours.aspState == StateDown && !p.ours.upRequested:
		p.ours.request(ASPUp)
	case m.Kind == ASPUp && before == StateActive && p.ours.aspState == StateActive:
		// The peer has restarted, and may have forgotten our ASP Active. An ASP Up would look like our own restart,
		// and two such ends would restart each other for ever.
		p.ours.moveTo(StateInactive)
		p.ours.reconcile()
	case m.Kind == ASPDown && p.ours.aspState != StateDown:
		// One exchange of ASP Down may take both ends down.
		p.ours.takenDown(m)
		p.ours.moveTo(StateDown)
	}
	return accepted
}

func (p *ipsp) takeAcknowledgement(m *Message) bool {
	// A peer that has answered our ASP Up need not send its own (4.3.1).
	if m.Kind == ASPUpAck && p.ours.upRequested && p.theirs.aspState == StateDown {
		p.theirs.cameUp(m)
		p.theirs.moveTo(StateInactive)
	}
	return p.ours.handle(m)
}

// takeTraffic takes DATA, NTFY and the SSNM messages, under either end's routing context.
func (p *ipsp) takeTraffic(m *Message) bool {
	context := m.RoutingContexts.first()
	if m.Kind != DAUD && context.Present && !p.ours.namedIn(m) && findServer(p.theirs.servers, context) != nil {
		if m.Kind == NTFY && p.ours.config.RoutingContext.Present {
			return p.theirs.noted(m) // it is not about our application server
		}
		m.RoutingContexts = nil
	}
	if !p.ours.handle(m) {
		return false
	}
	if m.Kind == DATA && p.accepted() && p.theirs.aspState == StateActive {
		m.RoutingContexts = nil // replies carry the peer's routing context, not ours
		p.theirs.learn(m)
	}
	return true
}

func (p *ipsp) rank(dpc PointCode) rank {
	if p.accepted() {
		return p.theirs.rank(dpc)
	}
	return p.ours.rank(dpc)
}

func (p *ipsp) labels(dpc PointCode) labels { return p.theirs.labels(dpc) }

func (p *ipsp) destinations() []DestinationStatus {
	if p.accepted() {
		return p.theirs.destinations()
	}
	return p.ours.destinations()
}
