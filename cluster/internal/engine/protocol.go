package engine

import "scpnode/services"

// ProtocolID names the protocol of a stored session, so a value can never be given another meaning. Any value but
// zero needs feature level 2.
type ProtocolID uint32

// Protocols is all that the engine knows of the network. One leader uses it, for one decision at a time, so it may
// reuse its memory from one decision to the next.
//
// A message does not say which protocol its session has: several protocols may share one transport, as CAP and MAP
// share TCAP. So Protocols reads every message, and a Protocol runs one session.
type Protocols interface {
	// Peek reads an encoded pb.Signal, and keeps it for Receive. It returns what the log may hold of the message
	// for traces, which may be nil. After an error the message is dropped.
	Peek(signal []byte) (traced []byte, err error)
	// Receive decides on the message that Peek read last. It admits and starts a session, passes the message to
	// one that it has loaded, or replies without one. If it fails it is called again, with a higher Recovery.
	Receive(*Decision) error
	// Protocol returns nil for an ID that this release does not know.
	Protocol(ProtocolID) Protocol
}

// Protocol runs one step of one session: its state machine, and its service. A step begins with Resume, or when
// Protocols.Receive starts a session, and ends with Session.Finish.
//
// The engine calls Expire, Cancel and Finish only while the session is Running.
type Protocol interface {
	// Resume loads a stored session. It must call Session.Serve, even if the session is not Running.
	Resume(*Session) error
	// Expire acts on whichever of the protocol's own timers are due.
	Expire()
	// Notify gives the service an event that does not come from the network.
	Notify(services.ExternalEvent)
	// Cancel ends a session whose first reply was never sent, at no charge and without a message.
	Cancel()
	// Fail ends a session whose decision has failed. If it is not Running, Fail can only give it a CDR.
	Fail()
	// Finish returns the result of the step.
	Finish() (Outcome, error)
	// Abandon has the service's kind give back whatever the session still holds.
	Abandon()
}

// Outcome is the result of a protocol's step. The engine copies its bytes before the next step.
type Outcome struct {
	// State is what the next step resumes from. It is nil once the protocol has ended the session.
	State []byte
	// Deadline is when Expire is due, unless State is nil.
	Deadline LogTime
	// Replies are sent in this order.
	Replies []Reply
	// Fault is a problem that the protocol has dealt with, and that an operator should hear of.
	Fault error
}

// Reply is an encoded message for one of a session's peers.
type Reply struct {
	To      Peer
	Message []byte
}

// Peer is a remote end of a session. Each has its own return route.
type Peer uint8

// The peers.
const (
	// Initiator began the session.
	Initiator Peer = iota
	// Resource joined it later, as an external SRF joins a call.
	Resource
	peerCount
)
