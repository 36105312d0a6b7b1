package sim

import (
	"time"

	"scpnode/stack/tcap"
)

// Line is one dialogue on a switch, for a user that makes up its own messages.
type Line struct {
	// ID is the switch's transaction ID.
	ID tcap.ID
	// Inbox has the messages that the SCP sends to ID.
	Inbox <-chan tcap.Message
	// Patience is the switch's.
	Patience time.Duration

	sw *Switch
	id uint32
}

// Open takes a new transaction ID.
func (s *Switch) Open() *Line {
	id, inbox := s.register(nil)
	return &Line{ID: tcap.IDFromUint32(id), Inbox: inbox, Patience: s.config.Patience, sw: s, id: id}
}

// Send sends a message as it is, from the switch's address to the SCP's.
func (l *Line) Send(m tcap.Message) error { return l.sw.send(0, slsOf(l.id), m) }

// Close gives the ID up. It sends nothing.
func (l *Line) Close() { l.sw.forget(l.id) }
