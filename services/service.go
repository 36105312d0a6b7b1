// Package services is the contract between a node and the services that it runs. The built-in kinds of service
// are in the folders below it. A program adds its own by passing a [Kind] to the node, and tests it with package
// servicetest.
//
// A service is pure: it has no clock, no I/O and no state of its own. It reacts to a call's events with
// instructions, and changes its rows only by recording facts, which its Kind then applies on every replica.
//
// The strings and bytes that a node passes to a service are borrowed, and the node reuses their memory. They are
// valid until the decision ends, or until Evolve returns.
package services

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// Service decides what to do with calls. It holds settings, and never state.
type Service interface {
	// Key names what a call shares with others, such as its account. Calls and commands with the same key
	// see the same rows, and are decided one at a time.
	Key(Call) string
	// React is given each event of a call in turn.
	React(Tx, Call, dialogue.Event) dialogue.Instruction
}

// Settings are a kind's part of an entry in the catalog. They have passed their own Check.
type Settings interface {
	// Kind returns the kind that these settings belong to. It must not use its receiver, which may be nil.
	Kind() *Kind
	// Build returns the service that the settings describe.
	Build(Numbering) Service
}

// Stateless is a Service that can answer some calls from the catalog alone. The node that read the call
// answers at once, so it needs no quorum.
type Stateless interface {
	// Answer returns an unmonitored Connect or a Release, and a note for the CDR. A nil instruction sends
	// the call to React.
	Answer(Call, World) (i dialogue.Instruction, note string)
}

// World is what a node knows without asking a shard.
type World interface {
	Now() time.Time
	// Ported returns the routing number of a number that has moved to another network.
	Ported(Number) (routing number.Digits, ported bool)
}

// Commander sends API requests to the shard leaders.
type Commander interface {
	// Command has a kind's Execute carry out a request once, in the key's partition. After an error the request
	// may or may not have been carried out.
	Command(ctx context.Context, kind, key string, request, result proto.Message) error
	// Partition returns the partition that holds a key's rows. One request may touch all the keys of a partition.
	Partition(key string) uint8
}

// Reader reads a kind's rows in one partition. Every key starts with one of Kind.RowPrefixes.
type Reader interface {
	// Get fills in a row, and reports whether it exists. The row's strings are borrowed.
	Get(key string, into proto.Message) bool
}

// Rows is the state that facts change.
type Rows interface {
	Reader
	Put(key string, row proto.Message)
	// PutFor stores a row that deletes itself after a time.
	PutFor(key string, row proto.Message, keep time.Duration)
	Delete(key string)
}

// Tx is one decision. None of its effects leaves the node before a quorum has all of them on disk.
type Tx interface {
	Reader
	// Now is the wall time at which the input arrived.
	Now() time.Time
	// Record adds a fact to the Raft log. Get sees its effect at once.
	Record(fact proto.Message)
	// Bill completes the call's CDR. It has no effect before dialogue.Over.
	Bill(Bill)
	// Send passes a request to the kind's Connector. It replaces any request of the call that is still unanswered.
	Send(ExternalRequest)
	// WakeIn sets a Remote's one timer for the call. Zero stops it.
	WakeIn(time.Duration)
	// Warn logs a problem for the operator, and counts it in the metrics.
	Warn(error)
}

// FeatureLevel returns the cluster's feature level, which tells a service whether every member can read a new fact
// or field. A decision that records one too early is rolled back.
func FeatureLevel(tx Tx) uint32 {
	if leveled, ok := tx.(interface{ FeatureLevel() uint32 }); ok {
		return leveled.FeatureLevel()
	}
	return 1
}

// Bill is a service's part of a CDR.
type Bill struct {
	Account Number
	Tariff  string
	Charge  Money
	Note    string
}
