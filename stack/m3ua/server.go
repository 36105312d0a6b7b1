package m3ua

import "slices"

// server is an application server behind a listener (4.3.2). Its members are the ASPs that are up and known to
// belong to it. Nothing is queued while it is pending: Send fails at once, so that another node can try.
type server struct {
	listener   *listener
	context    Optional[RoutingContext]
	contexts   List[RoutingContext] // the same, ready to send
	mode       TrafficMode          // zero for the server of a lone association, which any mode suits
	pointCodes []PointCode

	state    Status // zero is AS-DOWN
	members  []*sgp
	active   []*sgp
	recovery timer
}

func newServer(l *listener, context Optional[RoutingContext], mode TrafficMode, pointCodes []PointCode) *server {
	return &server{listener: l, context: context, contexts: listIf(context), mode: mode, pointCodes: pointCodes}
}

func (as *server) join(s *sgp) {
	if !slices.Contains(as.members, s) {
		as.members = append(as.members, s)
		s.servers = append(s.servers, as)
	}
}

func (as *server) isActive(s *sgp) bool { return slices.Contains(as.active, s) }

func (as *server) activate(s *sgp) {
	as.join(s)
	if as.isActive(s) {
		return
	}
	var overridden []*sgp
	if as.mode == Override {
		overridden, as.active = as.active, nil
	}
	as.active = append(as.active, s)
	for _, former := range overridden { // 4.3.4.3
		former.send(Message{Kind: NTFY, Status: Some(StatusAlternateASPActive), ASPIdentifier: s.identifier, RoutingContexts: as.contexts})
		former.stoppedServing(as)
		if !former.serving() {
			former.moveTo(StateInactive)
		}
	}
	as.update()
}

func (as *server) deactivate(s *sgp) {
	as.active = without(as.active, s)
	s.stoppedServing(as)
	as.update()
}

func (as *server) leave(s *sgp) {
	as.members = without(as.members, s)
	as.deactivate(s)
	if !slices.Contains(as.listener.servers, as) {
		as.recovery.stop() // nobody can join it again, and a peer must not be able to pile up timers
	}
}

// update moves the server to the state that its members give it.
func (as *server) update() {
	l := as.listener
	switch {
	case len(as.active) > 0:
		as.recovery.stop()
		as.enter(StatusASActive)
	case as.state == StatusASActive:
		as.recovery.start(l.endpoint, l.config.RecoveryTimeout, as.becomeIdle)
		as.enter(StatusASPending)
	case as.state != StatusASPending:
		as.becomeIdle()
	}
}

func (as *server) becomeIdle() {
	if len(as.members) > 0 {
		as.enter(StatusASInactive)
	} else {
		as.state = 0
	}
}

// enter notifies every member of a new state (4.3.4.5).
func (as *server) enter(state Status) {
	if state == as.state {
		return
	}
	as.state = state
	for _, s := range as.members {
		as.notify(s)
	}
}

func (as *server) notify(s *sgp) {
	s.send(Message{Kind: NTFY, Status: Some(as.state), RoutingContexts: as.contexts})
}

func without(members []*sgp, s *sgp) []*sgp {
	return slices.DeleteFunc(members, func(other *sgp) bool { return other == s })
}
