package sim

import (
	"time"

	"scpnode/stack/tcap"
)

// RawDialogue is one dialogue on a Switch, for a caller that builds its own TCAP messages.
type RawDialogue struct {
	// ID is the switch's transaction ID.
	ID tcap.ID
	// Inbox has the messages that the SCP sends to ID.
	Inbox <-chan tcap.Message
	// Timeout is that of the Switch's Config.
	Timeout time.Duration

	sw *Switch
	id uint32
}

// Open takes a new transaction ID.
func (s *Switch) Open() *RawDialogue {
	id, inbox := s.register(nil)
	return &RawDialogue{ID: tcap.IDFromUint32(id), Inbox: inbox, Timeout: s.config.Timeout, sw: s, id: id}
}

// Send sends a message as it is, from the switch's address to the SCP's.
func (d *RawDialogue) Send(m tcap.Message) error { return d.sw.send(association{}, d.id, m) }

// Close frees the ID. It sends nothing.
func (d *RawDialogue) Close() { d.sw.forget(d.id) }
