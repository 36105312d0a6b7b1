// Package servicetest runs one kind of service on rows in memory, for that kind's own tests.
//
// A node reuses the memory that it lends to a service: the strings of a call and an event, those of the rows that
// were read, and the bytes of a fact. This package overwrites that memory as soon as a node could, and fails the
// test if the service uses it afterwards. It also fails a test whose service touches another kind's rows.
package servicetest

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/number"
)

// T is the part of testing.T that a Shard needs.
type T interface {
	Helper()
	Fatal(args ...any)
}

// Shard stands in for a shard's leader. Like a real one, it changes rows only by passing encoded facts to the
// kind's Evolve, and then runs the kind's Check. Rows never expire.
type Shard struct {
	T    T
	Kind *services.Kind
	// Time is what Tx.Now returns.
	Time time.Time
	// FeatureLevel is what services.FeatureLevel returns, if it is set.
	FeatureLevel uint32
	// Fallback is what CallTx.Fallback returns.
	Fallback dialogue.Instruction
	// Ported and Tables are the data of CallTx.World. Either may be nil.
	Ported map[services.Number]number.Digits
	Tables services.Tables
	// Rows are encoded.
	Rows map[string][]byte

	// Facts, Requests and Warnings are all that the service has passed to Record, Send and Warn.
	Facts    [][]byte
	Requests []services.ExternalRequest
	Warnings []error
	// Billed and Timer are the latest that it has passed to Bill and WakeIn.
	Billed services.Bill
	Timer  time.Duration
}

// New returns a shard with no rows.
func New(t T, kind *services.Kind, now time.Time) *Shard {
	return &Shard{T: t, Kind: kind, Time: now, Fallback: dialogue.Release{Ending: dialogue.Fallback}, Rows: map[string][]byte{}}
}

// Call returns a new call as Service.Key and Stateless.Answer get it. Give it an ID for React.
func Call(numbering services.Numbering, setup dialogue.Setup) services.Call {
	call := numbering.Call(setup)
	call.Setup = &setup
	return call
}

// React gives a service one event of a call, as one decision. As on a node, the call has a Setup only with
// dialogue.Started, and it is the event's.
func (s *Shard) React(service services.Service, call services.Call, event dialogue.Event) dialogue.Instruction {
	call.Setup = nil
	if started, first := event.(dialogue.Started); first {
		call.Setup = &started.Setup
	}
	tx := s.begin()
	defer tx.loan.poison()
	return keep(s.T, service.React(tx, lend(tx.loan, call), lend(tx.loan, event)))
}

// Hear gives a remote service one external event, as one decision.
func (s *Shard) Hear(service services.Remote, call services.Call, event services.ExternalEvent) dialogue.Instruction {
	call.Setup = nil
	tx := s.begin()
	defer tx.loan.poison()
	return keep(s.T, service.Hear(tx, lend(tx.loan, call), lend(tx.loan, event)))
}

// Decide runs any function as one decision, such as one that calls Kind.Abandon.
func (s *Shard) Decide(decide func(services.Tx)) {
	tx := s.begin()
	defer tx.loan.poison()
	decide(tx)
}

// Command implements services.Commander.
func (s *Shard) Command(_ context.Context, _, _ string, request, result proto.Message) error {
	tx := s.begin()
	defer tx.loan.poison()
	answer, err := s.Kind.Execute(tx, tx.loan.copy(s.encode(request)))
	if err != nil {
		return err
	}
	return proto.Unmarshal(s.encode(answer), result)
}

// Partition implements services.Commander. All keys share one partition.
func (*Shard) Partition(string) uint8 { return 0 }

// Get reads a row for the test itself, which may keep the row's strings.
func (s *Shard) Get(key string, into proto.Message) bool {
	row, found := s.Rows[s.rowKey(key)]
	if found {
		s.check(proto.Unmarshal(row, into))
	}
	return found
}

// rowKey checks that a row is the kind's own, and returns a copy of its key.
func (s *Shard) rowKey(key string) string {
	key = keep(s.T, key)
	if !s.Kind.OwnsRow(key) {
		s.check(fmt.Errorf("the row %q is outside the RowPrefixes of kind %q", key, s.Kind.Name))
	}
	return key
}

func (s *Shard) encode(m proto.Message) []byte {
	encoded, err := proto.Marshal(keep(s.T, m))
	s.check(err)
	return encoded
}

func (s *Shard) check(err error) {
	if err != nil {
		s.T.Helper()
		s.T.Fatal(err)
	}
}
