package sim

import (
	"errors"
	"slices"
	"time"

	"scpnode/stack/m3ua"
	"scpnode/stack/tcap"
)

// retryEvery is how often a message that has no link is tried again.
const retryEvery = 10 * time.Millisecond

// TracedMessage is a message of a call, with the time and the link on which it was sent or received.
type TracedMessage struct {
	At      time.Time
	Link    string
	FromSCP bool
	Message tcap.Message
}

// Attach adds a link, and does not wait for it.
func (s *Switch) Attach(link m3ua.LinkConfig) error { return s.points[0].endpoint.Connect(link) }

// association names one association of a signalling point.
type association struct {
	point *signallingPoint
	id    m3ua.AssociationID
}

type associationStatus struct {
	m3ua.AssociationStatus
	point *signallingPoint
}

// associations lists those of every signalling point that is working.
func (s *Switch) associations() (all []associationStatus) {
	for _, p := range s.points {
		if p.failed.Load() {
			continue
		}
		for _, status := range p.endpoint.Status() {
			all = append(all, associationStatus{status, p})
		}
	}
	return all
}

// LinkState is what the switch knows of a link.
type LinkState string

// The states.
const (
	LinkUp        LinkState = "up"
	LinkWithdrawn LinkState = "withdrawn" // it is up, and has had a DUNA for the SCP
	LinkDown      LinkState = "down"
)

// LinkStates returns each link's state by its name.
func (s *Switch) LinkStates() map[string]LinkState {
	states := map[string]LinkState{}
	for _, link := range s.associations() {
		states[link.Name] = s.stateOf(link)
	}
	return states
}

func (s *Switch) stateOf(link associationStatus) LinkState {
	barred := func(d m3ua.DestinationStatus) bool { return d.PointCode == s.config.SCP && d.State == m3ua.Unavailable }
	switch {
	case link.State != m3ua.StateActive:
		return LinkDown
	case slices.ContainsFunc(link.Destinations, barred):
		return LinkWithdrawn
	}
	return LinkUp
}

func (p *signallingPoint) nameOf(id m3ua.AssociationID) string {
	for _, link := range p.endpoint.Status() {
		if link.ID == id {
			return link.Name
		}
	}
	return ""
}

// transmit sends a message. For a call with a Watch function it picks the link itself, since the endpoint does
// not report which one it used.
func (p *placedCall) transmit(m tcap.Message) error {
	if p.Watch == nil {
		return p.sw.send(association{}, p.id, m)
	}
	for limit := time.Now().Add(p.sw.config.Timeout); ; {
		err := m3ua.ErrNoRoute
		now := time.Now()
		up := slices.DeleteFunc(p.sw.associations(), func(link associationStatus) bool { return p.sw.stateOf(link) != LinkUp })
		if len(up) > 0 {
			link := up[int(slsOf(p.id))%len(up)]
			p.Watch(TracedMessage{At: now, Link: link.Name, Message: m})
			err = p.sw.send(association{link.point, link.ID}, p.id, m)
		}
		if !errors.Is(err, m3ua.ErrNoRoute) || now.After(limit) {
			return err
		}
		select {
		case <-p.cancelled:
			return err
		case <-time.After(retryEvery):
		}
	}
}
