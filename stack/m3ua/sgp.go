package m3ua

import (
	"bytes"
	"fmt"
	"log/slog"
	"maps"
	"slices"
)

// maxContexts limits the application servers that one of a listener's peers may belong to.
const maxContexts = 16

// sgp keeps the state of the peer's ASP on an association.
type sgp struct {
	side
	listener   *listener
	identifier Optional[ASPIdentifier]
	servers    []*server
	// sources holds the point codes that the peer has sent DATA from, each with the labels for its replies.
	sources         map[PointCode]labels
	replyAppearance Optional[NetworkAppearance] // the configured one, or else the peer's last
	upTimer         timer
}

// sgpMachine is 4.3.4 from the SGP's side.
var sgpMachine = machine[*sgp]{
	StateDown: {
		ASPUp:   {(*sgp).up, StateInactive},
		ASPDown: {(*sgp).down, StateDown},
	},
	StateInactive: withReports(StateInactive, map[Kind]transition[*sgp]{
		ASPUp:       {(*sgp).up, StateInactive},
		ASPDown:     {(*sgp).down, StateDown},
		ASPActive:   {(*sgp).activate, StateActive},
		ASPInactive: {(*sgp).deactivate, StateInactive},
	}),
	StateActive: withReports(StateActive, map[Kind]transition[*sgp]{
		ASPUp:       {(*sgp).restart, StateInactive},
		ASPDown:     {(*sgp).down, StateDown},
		ASPActive:   {(*sgp).activate, StateActive},
		ASPInactive: {(*sgp).deactivate, StateInactive},
		DATA:        {(*sgp).data, StateActive},
	}),
}

// withReports adds NTFY and the SSNM messages, which change no state. An IPSP or an STP that connects sends them.
func withReports(state State, row map[Kind]transition[*sgp]) map[Kind]transition[*sgp] {
	row[DAUD] = transition[*sgp]{(*sgp).audited, state}
	for _, kind := range []Kind{DUNA, DAVA, DRST} {
		row[kind] = transition[*sgp]{(*sgp).networkManagement, state}
	}
	for _, kind := range []Kind{SCON, DUPU, NTFY} {
		row[kind] = transition[*sgp]{(*sgp).noted, state}
	}
	return row
}

func newSGP(a *association, l *listener) *sgp {
	return &sgp{side: side{a, StateDown}, listener: l, sources: map[PointCode]labels{}, replyAppearance: a.appearance}
}

func (s *sgp) begin() {
	limit := s.listener.config.UpTimeout
	s.upTimer.start(s.endpoint, limit, func() { s.abort(fmt.Errorf("no ASP Up within %v", limit)) })
}

func (s *sgp) end() {
	s.upTimer.stop()
	s.leaveServers()
}

func (s *sgp) handle(m *Message) bool { return sgpMachine.step(s, &s.side, m) }

func (s *sgp) up(m *Message) bool {
	s.send(Message{Kind: ASPUpAck})
	s.cameUp(m)
	return true
}

func (s *sgp) cameUp(m *Message) {
	s.upTimer.stop()
	s.identifier = m.ASPIdentifier
	// Among several servers we cannot tell an ASP's own until it names one.
	if configured := s.listener.servers; len(configured) == 1 && s.aspState == StateDown {
		as := configured[0]
		as.join(s)
		if as.state != 0 {
			as.notify(s) // 4.3.4.5: a late standby must learn that it is needed
		}
		as.update()
	}
}

// restart takes an ASP Up from an active ASP, which gets both an acknowledgement and an ERR (4.3.4.1).
func (s *sgp) restart(m *Message) bool {
	s.up(m)
	s.refuseUnexpected(m)
	for _, as := range s.servers {
		as.deactivate(s)
	}
	return true
}

func (s *sgp) down(*Message) bool {
	s.send(Message{Kind: ASPDownAck})
	s.leaveServers()
	if s.aspState != StateDown {
		s.begin()
	}
	return true
}

func (s *sgp) leaveServers() {
	for _, as := range s.servers {
		as.leave(s)
	}
	s.servers = nil
}

func (s *sgp) activate(m *Message) bool {
	var servers []*server
	switch configured := s.listener.servers; {
	case m.RoutingContexts.Len() > 0 || len(configured) == 0:
		servers = s.named(m, NoConfiguredAS)
		if servers == nil {
			return false
		}
	case len(configured) == 1: // it can mean no other (4.3.4.3)
		servers = configured
	case s.aspState != StateActive: // an active ASP is acknowledged regardless
		s.refuse(DropRefused, &Error{MissingParameter, "ASP Active names no routing context"}, Message{})
		return false
	}
	// It could otherwise override the peer that does serve those point codes.
	if slices.ContainsFunc(servers, func(as *server) bool { return slices.ContainsFunc(as.pointCodes, s.allowedPCs.lacks) }) {
		fault := &Error{RefusedManagementBlocking, "the application server has point codes that the allow list does not give this peer"}
		s.refuse(DropRefused, fault, Message{RoutingContexts: m.RoutingContexts})
		return false
	}
	if !s.supportsMode(m, 0) || slices.ContainsFunc(servers, func(as *server) bool { return !s.supportsMode(m, as.mode) }) {
		return false
	}
	s.send(Message{Kind: ASPActiveAck, TrafficMode: m.TrafficMode, RoutingContexts: m.RoutingContexts})
	if s.ownASP == nil && !s.serving() {
		clear(s.table.entries) // we send no DAUD, so a DUNA from before the activation would last for ever
	}
	for _, as := range servers {
		as.activate(s)
	}
	e := s.endpoint
	if e.unavailable && s.ownASP == nil {
		s.announce(DUNA)
	}
	if e.congestion > 0 {
		s.announce(SCON)
	}
	e.routesChanged()
	return true
}

// deactivate returns false while the ASP stays active in a server that the message does not name.
func (s *sgp) deactivate(m *Message) bool {
	servers := s.servers
	if m.RoutingContexts.Len() > 0 {
		servers = s.named(m, InvalidRoutingContext)
		if servers == nil {
			return false
		}
	}
	s.send(Message{Kind: ASPInactiveAck, RoutingContexts: m.RoutingContexts})
	for _, as := range servers {
		as.join(s)
		as.deactivate(s)
	}
	return !s.serving()
}

// named returns the servers that a message names, or refuses it whole if one is unknown or over the limit.
// At a listener without configured servers, each new routing context, or the lack of one, makes a new server.
func (s *sgp) named(m *Message, unknown ErrorCode) []*server {
	var contexts []Optional[RoutingContext]
	for context := range m.RoutingContexts.All() {
		contexts = append(contexts, Some(context))
	}
	if len(contexts) == 0 {
		contexts = append(contexts, Optional[RoutingContext]{})
	}
	var servers []*server
	joined := slices.Clone(s.servers)
	for _, context := range contexts {
		as := findServer(joined, context)
		if as == nil {
			as = findServer(s.listener.servers, context)
			if len(s.listener.servers) == 0 {
				as = newServer(s.listener, context, 0, nil)
			}
			if as == nil || len(joined) == maxContexts {
				s.refuseContexts(unknown, m, listIf(context))
				return nil
			}
			joined = append(joined, as)
		}
		servers = append(servers, as)
	}
	return servers
}

func findServer(servers []*server, context Optional[RoutingContext]) *server {
	for _, as := range servers {
		if as.context == context {
			return as
		}
	}
	return nil
}

// activeIn returns the first server that the ASP is active in and that passes the test.
func (s *sgp) activeIn(test func(*server) bool) *server {
	for _, as := range s.servers {
		if as.isActive(s) && test(as) {
			return as
		}
	}
	return nil
}

func anyServer(*server) bool { return true }

func (s *sgp) serving() bool { return s.activeIn(anyServer) != nil }

// stoppedServing forgets the point codes that were reached under a server's routing context.
func (s *sgp) stoppedServing(as *server) {
	if s.serving() {
		maps.DeleteFunc(s.sources, func(_ PointCode, l labels) bool { return l.contexts.first() == as.context })
	} else {
		clear(s.sources)
		if s.ownASP == nil {
			clear(s.table.entries) // we send no DAUD, so nothing else would tell us what changes meanwhile
		}
	}
	s.endpoint.routesChanged()
}

func (s *sgp) data(m *Message) bool {
	if !s.inNetwork(m) {
		return false
	}
	context := m.RoutingContexts.first()
	if m.RoutingContexts.Len() > 1 || s.activeIn(func(as *server) bool { return !as.context.contradicts(context) }) == nil {
		s.refuseContexts(InvalidRoutingContext, m, m.RoutingContexts)
		return false
	}
	if !s.forUs(&m.ProtocolData) {
		return false
	}
	s.learn(m)
	if s.table.restore(m.ProtocolData.OPC) {
		s.endpoint.routesChanged()
	}
	return true
}

// learn notes that the peer reaches the message's origin, and how it labels that traffic.
func (s *sgp) learn(m *Message) {
	e, opc := s.endpoint, m.ProtocolData.OPC
	s.replyAppearance = m.NetworkAppearance.or(s.replyAppearance)
	l, known := s.sources[opc]
	if known && l.appearance == s.replyAppearance && (m.RoutingContexts == nil || bytes.Equal(l.contexts, m.RoutingContexts)) {
		return
	}
	if !known && len(s.sources) == maxDestinations {
		e.log.fault("M3UA peer sends from too many point codes; the rest are reached only by replies", s.attr(), slog.Int("limit", maxDestinations))
		return
	}
	l = labels{s.replyAppearance, s.labels(opc).contexts}
	if m.RoutingContexts != nil {
		l.contexts = slices.Clone(m.RoutingContexts)
	}
	s.sources[opc] = l
	e.remember(opc, origin{l.contexts.first(), s.ip})
	if !known {
		e.routesChanged()
	}
}

func (s *sgp) networkManagement(m *Message) bool {
	if !s.inNetwork(m) {
		return false
	}
	if s.ownASP == nil && !s.concernsItsServers(m) {
		s.refuseContexts(InvalidRoutingContext, m, m.RoutingContexts)
		return false
	}
	s.updateDestinations(m)
	return true
}

// concernsItsServers is false if a message names only routing contexts that the ASP does not serve.
func (s *sgp) concernsItsServers(m *Message) bool {
	for context := range m.RoutingContexts.All() {
		if slices.ContainsFunc(s.servers, func(as *server) bool { return !as.context.contradicts(Some(context)) }) {
			return true
		}
	}
	return m.RoutingContexts.Len() == 0 || len(s.servers) == 0
}

// noted logs a SCON, DUPU or NTFY. It changes no route.
func (s *sgp) noted(m *Message) bool {
	s.endpoint.log.change(slog.LevelDebug, "M3UA peer sent "+m.Kind.String(), s.attr())
	return true
}

func (s *sgp) configuredFor(dpc PointCode) *server {
	return s.activeIn(func(as *server) bool { return slices.Contains(as.pointCodes, dpc) })
}

func (s *sgp) rank(dpc PointCode) rank {
	if s.barred(dpc) {
		return rankNever
	}
	_, heard := s.sources[dpc]
	direct := heard || s.configuredFor(dpc) != nil || s.stp == Some(dpc)
	switch {
	case (direct || s.stp.Present) && s.table.state(dpc) == Restricted:
		return rankRestricted
	case direct:
		return rankDirect
	case s.stp.Present:
		return rankLink
	}
	if len(s.sources) > 0 || s.activeIn(func(as *server) bool { return len(as.pointCodes) == 0 }) == nil {
		return rankNever
	}
	r, last := rankStandby, s.endpoint.origins[dpc]
	if s.sharing(last) == nil {
		r += 2
	}
	if !last.ip.IsValid() || last.ip != s.ip {
		r++
	}
	return r
}

func (s *sgp) sharing(o origin) *server {
	return s.activeIn(func(as *server) bool { return o.context.Present && as.context == o.context })
}

func (s *sgp) labels(dpc PointCode) labels {
	if l, heard := s.sources[dpc]; heard {
		return l
	}
	for _, as := range [...]*server{s.configuredFor(dpc), s.sharing(s.endpoint.origins[dpc]), s.activeIn(anyServer)} {
		if as != nil {
			return labels{s.replyAppearance, as.contexts}
		}
	}
	return labels{appearance: s.replyAppearance}
}

func (s *sgp) destinations() []DestinationStatus {
	reached := slices.Collect(maps.Keys(s.sources))
	for _, as := range s.servers {
		if as.isActive(s) {
			reached = append(reached, as.pointCodes...)
		}
	}
	slices.Sort(reached)
	var all []DestinationStatus
	for _, pc := range slices.Compact(reached) {
		all = append(all, DestinationStatus{PointCode: pc, State: s.table.state(pc)})
	}
	return all
}
