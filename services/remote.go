package services

import (
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
)

// Remote is a Service that decides calls with an outside server. Its React may return nil where the switch
// waits, and give the instruction from Hear.
//
// After dialogue.Over its call lingers for as long as a timer is set. The CDR is written at the first Bill
// from Over on, or else when the lingering ends.
type Remote interface {
	Hear(Tx, Call, ExternalEvent) dialogue.Instruction
}

// ExternalRequest is a request to an outside server.
type ExternalRequest struct {
	Request proto.Message
	// Within is how long the cluster tries to get an answer. Nothing tells the service when that has passed.
	Within time.Duration
	// Again gives the errand the identity of the call's last one, so that the server can see it as a repeat.
	Again bool
}

// ExternalEvent is what reaches a Remote from outside its call.
type ExternalEvent struct {
	Cause Cause
	// Message is as the Carrier encoded it. An answer may be late, and may come twice.
	Message []byte
}

// Cause says what brought News.
type Cause uint8

// The causes.
const (
	Answer        Cause = iota + 1 // to an errand
	ServerRequest                  // that some node was told of
	Wake                           // the timer of Tx.WakeIn
)

// Handle finds a call from any node, while it is live or lingers.
type Handle uint64

// Connector is one node's way to the outside servers.
type Connector interface {
	// Carry starts on an errand, and neither blocks nor calls done itself. Later it calls done once, with the
	// encoded answer, or with nil if it has given up. If it returns an error, other nodes get the errand.
	Carry(p OutboxEntry, done func(answer []byte)) error
}

// OutboxEntry is a committed Errand.
type OutboxEntry struct {
	Request []byte
	Within  time.Duration
	// Origin is the node that decided on the errand, and ID names it within the cluster until 16 million
	// more messages have left its partition. Both stay the same whoever carries it.
	Origin string
	ID     uint32
	// Repeat means that the server may have had it before.
	Repeat bool
}
