package services

import (
	"time"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// Role says what a kind can do as a stage of a chain.
type Role uint8

// The roles.
const (
	// NoRole keeps a kind out of chains.
	NoRole Role = iota
	// Filters is for a Stateless service that answers every call: a Release refuses it, and a Connect passes it on,
	// to a new destination if it has one. A Locator is a filter too.
	Filters
	// Routes is for a service whose every Connect goes to the next stage, as a new call to that destination. If it
	// monitors the attempt, it gets the attempt's events once the later stages have done with them.
	Routes
	// Charges is for the last stage. It gets Started and Over for each attempt.
	Charges
)

// Locator is a filter that finds the network of the called number, which it leaves as it is.
type Locator interface {
	// Locate returns the routing number of a ported number, and how to send the call there. The Connect is zero if the
	// number needs no other address.
	Locate(Call, World) (routing number.Digits, address dialogue.Connect, note string)
}

// SharedRows is Settings whose calls may share rows under a Key other than the subscriber. A chain of several stages
// that have rows runs in the subscriber's partition, where they cannot.
type SharedRows interface {
	// SharedRows returns the key of the first setting that needs such rows, or "".
	SharedRows() (key string)
}

// Composite is a Service that runs other services, as a chain does.
type Composite interface {
	// KeyIn takes the place of Service.Key.
	KeyIn(Call, World) string
	// Abandon takes the place of Kind.Abandon.
	Abandon(Tx, Call)
}

// CallTx is the Tx that a node gives to React, Hear and Abandon. It is apart from Tx so that it can gain methods:
// do not implement it, except by embedding one.
type CallTx interface {
	Tx
	// World is what the leader's node knows. Another node may not know the same yet, so record what must last.
	World() World
	// Fallback is the instruction that the catalog gives a call which its service cannot decide.
	Fallback() dialogue.Instruction
	// ActAs makes the rows, facts and requests from here on those of a kind.
	ActAs(*Kind)

	FeatureLevel() uint32
	Respond(result uint32)
}

// WorldOf returns CallTx.World, or an empty world for any other Tx.
func WorldOf(tx Tx) World {
	if call, ok := tx.(CallTx); ok {
		return call.World()
	}
	return emptyWorld{tx.Now()}
}

type emptyWorld struct{ now time.Time }

func (w emptyWorld) Now() time.Time { return w.now }

func (emptyWorld) Ported(Number) (number.Digits, bool) { return "", false }
