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
func (s *Switch) Attach(link m3ua.LinkConfig) error { return s.endpoint.Connect(link) }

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
	for _, link := range s.endpoint.Status() {
		states[link.Name] = s.stateOf(link)
	}
	return states
}

func (s *Switch) stateOf(link m3ua.AssociationStatus) LinkState {
	barred := func(d m3ua.DestinationStatus) bool { return d.PointCode == s.config.SCP && d.State == m3ua.Unavailable }
	switch {
	case link.State != m3ua.StateActive:
		return LinkDown
	case slices.ContainsFunc(link.Destinations, barred):
		return LinkWithdrawn
	}
	return LinkUp
}

func (s *Switch) nameOf(id m3ua.AssociationID) string {
	for _, link := range s.endpoint.Status() {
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
		return p.sw.send(0, p.sls, m)
	}
	for limit := time.Now().Add(p.sw.config.Timeout); ; {
		err := m3ua.ErrNoRoute
		now := time.Now()
		up := slices.DeleteFunc(p.sw.endpoint.Status(), func(link m3ua.AssociationStatus) bool { return p.sw.stateOf(link) != LinkUp })
		if len(up) > 0 {
			link := up[int(p.sls)%len(up)]
			p.Watch(TracedMessage{At: now, Link: link.Name, Message: m})
			err = p.sw.send(link.ID, p.sls, m)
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
