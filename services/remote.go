package services

import (
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
)

// Remote is a Service that decides calls with an outside server. Its React may return nil while the SSP
// waits for an instruction, and its Hear then gives the instruction later.
//
// After dialogue.Over, the cluster keeps the call for as long as its timer is set. The CDR is written at the first
// Bill from Over on, or else when the call is dropped.
type Remote interface {
	// Hear is given each external event of a call in turn.
	Hear(Tx, Call, ExternalEvent) dialogue.Instruction
}

// ExternalRequest is a request to an outside server.
type ExternalRequest struct {
	Request proto.Message
	// Within is how long the cluster tries to get an answer. Nothing tells the service when that has passed.
	Within time.Duration
	// Again gives the request the identity of the call's previous one, so that the server can see it as a repeat.
	Again bool
}

// ExternalEvent is what reaches a Remote from outside its call.
type ExternalEvent struct {
	Cause Cause
	// Message is as the Connector encoded it, and is borrowed. An answer may be late, and may come twice.
	Message []byte
	// Kind names the kind whose request an Answer is for. It is empty for the gateway, and for any other event.
	Kind string
}

// Cause says why there is an ExternalEvent.
type Cause uint8

// The causes.
const (
	Answer        Cause = iota + 1 // the server has answered an ExternalRequest
	ServerRequest                  // the server has sent a request of its own to some node
	Wake                           // the timer of Tx.WakeIn has expired
)

// Respond says how to answer the ServerRequest that is being heard, with a result that the kind's Connector
// understands. Only the first call counts, and it leaves before anything that the decision sends after it.
// At feature level 1 the Connector learns only that the call exists.
func Respond(tx Tx, result uint32) {
	if responder, ok := tx.(interface{ Respond(result uint32) }); ok {
		responder.Respond(result)
	}
}

// Response is what became of a ServerRequest.
type Response struct {
	Found bool // there is such a call
	// Result is what the service gave to Respond, or zero.
	Result uint32
}

// Handle finds a call from any node, for as long as the cluster keeps the call.
type Handle uint64

// Connector links one node to the outside servers of one kind of service.
type Connector = Carrier

// Carrier is the former name of [Connector], which new code should use.
type Carrier interface {
	// Carry starts to send a request. It must not block, nor call done before it returns. Later, done must be called
	// once, with the encoded answer, or with nil to give up. If Carry returns an error, another node gets the request.
	Carry(entry OutboxEntry, done func(answer []byte)) error
}

// OutboxEntry is an ExternalRequest that has been committed, with its message encoded.
type OutboxEntry = Parcel

// Parcel is the former name of [OutboxEntry], which new code should use.
type Parcel struct {
	Request []byte
	Within  time.Duration
	// Origin is the node that made the request. ID is unique in the cluster until 16 million more messages
	// have left the request's partition. Both stay the same whichever node sends the request.
	Origin string
	ID     uint32
	// Repeat means that the server may have received the request before.
	Repeat bool
	// LastResort means that every node has declined the request once.
	LastResort bool
}
