package m3ua

import (
	"fmt"
	"log/slog"
	"slices"
)

// maxAudited limits the point codes in one DAUD, for peers with small buffers.
const maxAudited = 32

// asp is our own ASP on an association.
type asp struct {
	side
	config *LinkConfig
	own    labels
	// formerError is why the link's last association ended.
	formerError string

	// held keeps us inactive after the peer has made us so: for T(ack), or until it asks for an ASP again.
	held bool
	// upRequested is set while our ASP Up awaits its acknowledgement.
	upRequested bool
	retries     int
	ackTimer    timer
	auditTimer  timer
}

// aspMachine is 4.3.4 from the ASP's side. Our own requests, which leave StateInactive and StateActive, are made
// by reconcile. DATA is taken while an acknowledgement is due because on SCTP the two travel by different streams.
// The peer's requests are those of an IPSP in single exchange, where either end may make them (5.6.1).
var aspMachine = machine[*asp]{
	StateDown: withSSNM(StateDown, map[Kind]transition[*asp]{
		ASPUp:      {(*asp).peerUp, StateDown},
		ASPDown:    {(*asp).peerDown, StateDown},
		ASPUpAck:   {(*asp).acknowledged, StateInactive},
		ASPDownAck: {(*asp).repeated, StateDown},
		NTFY:       {(*asp).notified, StateDown},
		DATA:       {(*asp).discard, StateDown},
	}),
	StateInactive: withSSNM(StateInactive, map[Kind]transition[*asp]{
		ASPUp:          {(*asp).peerUp, StateInactive},
		ASPDown:        {(*asp).peerDown, StateDown},
		ASPActive:      {(*asp).peerActive, StateActive},
		ASPInactive:    {(*asp).peerInactive, StateInactive},
		ASPUpAck:       {(*asp).repeated, StateInactive},
		ASPDownAck:     {(*asp).takenDown, StateDown},
		ASPInactiveAck: {(*asp).repeated, StateInactive},
		NTFY:           {(*asp).notified, StateInactive},
		DATA:           {(*asp).discard, StateInactive},
	}),
	StateActivating: withSSNM(StateActivating, map[Kind]transition[*asp]{
		ASPUp:          {(*asp).peerUp, StateActivating},
		ASPDown:        {(*asp).peerDown, StateDown},
		ASPActive:      {(*asp).peerActive, StateActive},
		ASPInactive:    {(*asp).peerInactive, StateInactive},
		ASPUpAck:       {(*asp).repeated, StateActivating},
		ASPDownAck:     {(*asp).takenDown, StateDown},
		ASPActiveAck:   {(*asp).activated, StateActive},
		ASPInactiveAck: {(*asp).repeated, StateActivating},
		NTFY:           {(*asp).notified, StateActivating},
		DATA:           {(*asp).data, StateActivating},
	}),
	StateActive: withSSNM(StateActive, map[Kind]transition[*asp]{
		ASPUp:          {(*asp).peerRestarted, StateInactive},
		ASPDown:        {(*asp).peerDown, StateDown},
		ASPActive:      {(*asp).peerActive, StateActive},
		ASPInactive:    {(*asp).peerInactive, StateInactive},
		ASPUpAck:       {(*asp).restarted, StateInactive},
		ASPDownAck:     {(*asp).takenDown, StateDown},
		ASPActiveAck:   {(*asp).repeated, StateActive},
		ASPInactiveAck: {(*asp).deactivated, StateInactive},
		NTFY:           {(*asp).overridden, StateInactive},
		DATA:           {(*asp).data, StateActive},
	}),
	StateDeactivating: withSSNM(StateDeactivating, map[Kind]transition[*asp]{
		ASPUp:          {(*asp).peerUp, StateDeactivating},
		ASPDown:        {(*asp).peerDown, StateDown},
		ASPActive:      {(*asp).peerActive, StateActive},
		ASPInactive:    {(*asp).peerInactive, StateInactive},
		ASPUpAck:       {(*asp).restarted, StateInactive},
		ASPDownAck:     {(*asp).takenDown, StateDown},
		ASPActiveAck:   {(*asp).repeated, StateDeactivating},
		ASPInactiveAck: {(*asp).acknowledged, StateInactive},
		NTFY:           {(*asp).notified, StateDeactivating},
		DATA:           {(*asp).data, StateDeactivating},
	}),
}

// withSSNM adds the SSNM messages, which change no state. They may come before the ASP Active Ack (4.5.1), and by
// another stream they may overtake the ASP Up Ack too.
func withSSNM(state State, row map[Kind]transition[*asp]) map[Kind]transition[*asp] {
	for _, kind := range []Kind{DUNA, DAVA, DRST, SCON, DUPU} {
		row[kind] = transition[*asp]{(*asp).networkManagement, state}
	}
	row[DAUD] = transition[*asp]{(*asp).audited, state}
	return row
}

func newASP(a *association, c *LinkConfig) *asp {
	a.ownASP = &asp{
		side: side{a, StateDown}, config: c, own: labels{c.NetworkAppearance, listIf(c.RoutingContext)}, formerError: a.lastError,
	}
	return a.ownASP
}

func (a *asp) begin() {
	a.scheduleAudit()
	a.request(ASPUp)
}

func (a *asp) end() {
	a.ackTimer.stop()
	a.auditTimer.stop()
}

func (a *asp) handle(m *Message) bool {
	accepted := aspMachine.step(a, &a.side, m)
	a.reconcile()
	return accepted
}

// reconcile asks for the state that the endpoint wants, unless a request is already on its way.
func (a *asp) reconcile() {
	switch withdrawn := a.endpoint.withdrawn; {
	case a.aspState == StateInactive && !withdrawn && !a.held:
		a.moveTo(StateActivating)
		a.request(ASPActive)
	case a.aspState == StateActive && withdrawn:
		a.moveTo(StateDeactivating)
		a.request(ASPInactive)
	}
}

func (a *asp) request(kind Kind) {
	a.retries = 0
	a.upRequested = kind == ASPUp
	a.transmit(kind)
}

// transmit sends a request, and again at each T(ack) until the timer is stopped.
func (a *asp) transmit(kind Kind) {
	c := a.config
	a.ackTimer.start(a.endpoint, c.AckTimeout, func() {
		a.retries++
		switch {
		case a.retries <= c.AckRetries:
			a.transmit(kind)
		case a.lastError != "" && a.lastError != a.formerError:
			a.abort(fmt.Errorf("no acknowledgement of %v; %s", kind, a.lastError))
		default:
			a.abort(fmt.Errorf("no acknowledgement of %v", kind))
		}
	})
	a.send(Message{
		Kind: kind, ASPIdentifier: c.ASPIdentifier, RoutingContexts: a.own.contexts,
		TrafficMode: Optional[TrafficMode]{c.TrafficMode, c.TrafficMode != 0},
	})
}

// repeated takes a second acknowledgement, the answer to a retransmission.
func (*asp) repeated(*Message) bool { return true }

func (a *asp) acknowledged(*Message) bool {
	a.ackTimer.stop()
	a.upRequested = false
	a.held = false
	return true
}

func (a *asp) activated(m *Message) bool {
	if !a.ours(m) {
		return false
	}
	a.ackTimer.stop()
	a.unserved = false
	a.audit()
	if a.endpoint.congestion > 0 {
		a.announce(SCON)
	}
	return true
}

// takenDown, deactivated and restarted take acknowledgements that we did not ask for. We return to our former
// state (4.3.4.1, 4.3.4.2, 4.3.4.4), but after T(ack), so that a peer that keeps refusing does not cause a busy loop.
func (a *asp) takenDown(*Message) bool {
	a.upRequested = false
	a.ackTimer.start(a.endpoint, a.config.AckTimeout, func() { a.request(ASPUp) })
	return true
}

func (a *asp) deactivated(m *Message) bool {
	if !a.ours(m) {
		return false
	}
	a.held = true
	a.ackTimer.start(a.endpoint, a.config.AckTimeout, func() {
		a.held = false
		a.reconcile()
	})
	return true
}

func (a *asp) restarted(m *Message) bool {
	a.refuseUnexpected(m)
	return a.deactivated(m)
}

func (a *asp) peerUp(*Message) bool {
	a.send(Message{Kind: ASPUpAck})
	return true
}

// peerRestarted takes an ASP Up from an active peer, which gets both an acknowledgement and an ERR (4.3.4.1).
func (a *asp) peerRestarted(m *Message) bool {
	a.peerUp(m)
	return a.restarted(m)
}

func (a *asp) peerDown(m *Message) bool {
	a.send(Message{Kind: ASPDownAck})
	return a.aspState == StateDown || a.takenDown(m)
}

func (a *asp) peerActive(m *Message) bool {
	if !a.ours(m) || !a.supportsMode(m, a.config.TrafficMode) {
		return false
	}
	if a.endpoint.withdrawn {
		a.refuse(DropRefused, &Error{RefusedManagementBlocking, "this ASP has withdrawn"}, Message{RoutingContexts: m.RoutingContexts})
		return false
	}
	a.send(Message{Kind: ASPActiveAck, TrafficMode: m.TrafficMode, RoutingContexts: m.RoutingContexts})
	a.held = false
	return a.aspState == StateActive || a.activated(m)
}

func (a *asp) peerInactive(m *Message) bool {
	if !a.ours(m) {
		return false
	}
	a.send(Message{Kind: ASPInactiveAck, RoutingContexts: m.RoutingContexts})
	return a.aspState == StateInactive || a.deactivated(m)
}

// overridden makes us the standby if another ASP has taken the traffic (4.3.4.3). If we asked for it back, the two
// ASPs would override each other for ever.
func (a *asp) overridden(m *Message) bool {
	if !a.notified(m) || m.Status.Value != StatusAlternateASPActive {
		return false
	}
	a.held = true
	return true
}

func (a *asp) notified(m *Message) bool {
	if !a.ours(m) {
		return false
	}
	a.endpoint.log.change(slog.LevelDebug, "M3UA peer notifies "+m.Status.Value.String(), a.attr())
	s := m.Status.Value
	vacant := s == StatusASPending || s == StatusASInactive
	if (vacant || s == StatusASActive) && a.unserved != vacant {
		a.unserved = vacant
		a.endpoint.routesChanged()
	}
	if a.aspState == StateInactive && (vacant || s == StatusInsufficientASPs) {
		a.acknowledged(m)
	}
	return true
}

// discard drops DATA that an inactive ASP should not get, without an ERR (3.8.1).
func (a *asp) discard(*Message) bool {
	a.endpoint.drop(DropUnexpected)
	return false
}

func (a *asp) data(m *Message) bool {
	if !a.ours(m) || !a.forUs(&m.ProtocolData) {
		return false
	}
	if a.table.confirm(m.ProtocolData.OPC) {
		a.endpoint.routesChanged()
	}
	return true
}

func (a *asp) networkManagement(m *Message) bool {
	if !a.ours(m) {
		return false
	}
	a.updateDestinations(m)
	return true
}

// ours refuses a message that is meant for another application server or network.
func (a *asp) ours(m *Message) bool {
	if !a.inNetwork(m) {
		return false
	}
	if !a.config.RoutingContext.Present || m.RoutingContexts.Len() == 0 || a.namedIn(m) {
		return true
	}
	a.refuseContexts(InvalidRoutingContext, m, m.RoutingContexts)
	return false
}

func (a *asp) namedIn(m *Message) bool {
	for context := range m.RoutingContexts.All() {
		if Some(context) == a.config.RoutingContext {
			return true
		}
	}
	return false
}

func (a *asp) scheduleAudit() { a.auditTimer.start(a.endpoint, a.config.AuditInterval, a.auditDue) }

func (a *asp) auditDue() {
	a.scheduleAudit()
	if a.table.age() {
		a.endpoint.routesChanged()
	}
	if a.aspState == StateActive {
		a.audit()
	}
}

// audit sends DAUD for the destinations that are not fully available, in case we missed their recovery (4.5.3).
func (a *asp) audit() {
	for some := range slices.Chunk(a.table.needAudit(), maxAudited) {
		a.send(Message{Kind: DAUD, NetworkAppearance: a.own.appearance, RoutingContexts: a.own.contexts, Affected: ListOf(some...)})
	}
}

func (a *asp) rank(dpc PointCode) rank {
	if a.barred(dpc) {
		return rankNever
	}
	switch a.table.state(dpc) {
	case Available:
		return rankLink + rank(a.config.Priority)
	case Restricted:
		return rankRestricted + rank(a.config.Priority)
	default:
		return rankNever
	}
}

func (a *asp) labels(PointCode) labels           { return a.own }
func (a *asp) destinations() []DestinationStatus { return a.table.list() }
