// Package servicetest runs one kind of service on rows in memory, for that kind's own tests.
package servicetest

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
)

// T is what Shard needs of a test or a property.
type T interface {
	Helper()
	Fatal(args ...any)
}

// Shard is a services.Tx and a services.Commander. Like the real one, it changes rows only through the
// kind's Evolve, by way of encoded facts.
type Shard struct {
	T    T
	Kind *services.Kind
	// Time is what Now returns.
	Time time.Time
	Rows map[string][]byte
	// Billed is the latest Bill.
	Billed services.Bill
	// Errands and Warnings are all that there have been.
	Errands  []services.ExternalRequest
	Warnings []error
	// Timer is the latest WakeIn.
	Timer time.Duration
}

// New returns an empty shard.
func New(t T, kind *services.Kind, now time.Time) *Shard {
	return &Shard{T: t, Kind: kind, Time: now, Rows: map[string][]byte{}}
}

// Now implements services.Tx.
func (s *Shard) Now() time.Time { return s.Time }

// Bill implements services.Tx.
func (s *Shard) Bill(b services.Bill) { s.Billed = b }

// Send implements services.Tx.
func (s *Shard) Send(e services.ExternalRequest) { s.Errands = append(s.Errands, e) }

// WakeIn implements services.Tx.
func (s *Shard) WakeIn(d time.Duration) { s.Timer = d }

// Warn implements services.Tx.
func (s *Shard) Warn(err error) { s.Warnings = append(s.Warnings, err) }

// Record implements services.Tx.
func (s *Shard) Record(fact proto.Message) { s.check(s.Kind.Evolve(rows{s}, s.encode(fact))) }

// Get implements services.Reader.
func (s *Shard) Get(key string, into proto.Message) bool {
	row, found := s.Rows[key]
	if found {
		s.check(proto.Unmarshal(row, into))
	}
	return found
}

// Command implements services.Commander.
func (s *Shard) Command(_ context.Context, _, _ string, request, result proto.Message) error {
	answer, err := s.Kind.Execute(s, s.encode(request))
	if err != nil {
		return err
	}
	return proto.Unmarshal(s.encode(answer), result)
}

// Partition implements services.Commander.
func (*Shard) Partition(string) uint8 { return 0 }

func (s *Shard) encode(m proto.Message) []byte {
	encoded, err := proto.Marshal(m)
	s.check(err)
	return encoded
}

func (s *Shard) check(err error) {
	s.T.Helper()
	if err != nil {
		s.T.Fatal(err)
	}
}

type rows struct{ *Shard }

func (r rows) Put(key string, row proto.Message)                     { r.Rows[key] = r.encode(row) }
func (r rows) PutFor(key string, row proto.Message, _ time.Duration) { r.Put(key, row) }
func (r rows) Delete(key string)                                     { delete(r.Rows, key) }
