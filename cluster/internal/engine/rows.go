package engine

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// serviceRows is one kind's view of one partition's rows. It keeps its errors for the engine to check once, which
// spares every service from checking each access.
type serviceRows struct {
	state     *State
	partition Partition
	// owner may touch only its own rows. If it is nil, any row may be touched.
	owner *services.Kind
	err   error
	// copies holds the rows that were read, since a decoded row may point into its bytes.
	copies scratch
}

func (r *serviceRows) reset(s *State, p Partition, owner *services.Kind) {
	r.state, r.partition, r.owner, r.err = s, p, owner, nil
}

func (r *serviceRows) Get(key string, into proto.Message) bool {
	if !r.inScope(key) {
		return false
	}
	row := r.state.rows.Get(r.partition, key)
	if row != nil {
		r.check(key, pb.Unmarshal(r.copies.copy(row.Value()), into))
	}
	return row != nil
}

func (r *serviceRows) Put(key string, value proto.Message) { r.put(key, value, 0) }

func (r *serviceRows) PutFor(key string, value proto.Message, keep time.Duration) {
	expires := r.state.LogTime().Add(keep)
	r.put(key, value, expires)
	r.state.noteTimer(Timer{Due: expires, Partition: r.partition, Row: strings.Clone(key)}) // the key may point into a fact
}

func (r *serviceRows) Delete(key string) {
	if r.inScope(key) {
		r.state.rows.Delete(r.partition, key)
	}
}

func (r *serviceRows) put(key string, value proto.Message, expires LogTime) {
	if !r.inScope(key) {
		return
	}
	encoded, err := r.copies.packAny(value)
	r.check(key, err)
	r.state.rows.Set(r.partition, key, encoded, expires.Encode())
}

func (r *serviceRows) inScope(key string) bool {
	if r.owner == nil || r.owner.OwnsRow(key) {
		return true
	}
	r.check(key, fmt.Errorf("its key is outside the RowPrefixes of kind %s", r.owner.Name))
	return false
}

func (r *serviceRows) check(key string, err error) {
	if err != nil {
		r.err = errors.Join(r.err, fmt.Errorf("row %q: %w", key, err))
	}
}

// Count adds up, over every partition, a number that a kind reads from its own rows. It returns a panic as an
// error: every replica has the same rows, so the panic would stop every node.
func (s *State) Count(kind *services.Kind, count func(services.Reader) int) (total int, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			total, err = 0, panicError(cause)
		}
	}()
	rows := &serviceRows{}
	for p := range kv.EveryPartition {
		rows.reset(s, p, kind)
		total += count(rows)
		rows.copies.release()
		if rows.err != nil {
			return 0, rows.err
		}
	}
	return total, nil
}

// evolveService has a kind apply one of its facts to its rows.
func (s *State) evolveService(p Partition, encoded []byte) error {
	rows := &s.evolving
	defer rows.copies.release()
	if poisoning() {
		encoded = rows.copies.copy(encoded)
	}
	var fact pb.ServiceFact
	if err := fact.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	kind, err := s.kinds.Named(fact.GetKind())
	if err != nil {
		return err
	}
	if kind.Evolve == nil {
		return fmt.Errorf("kind %s has no Evolve, so it cannot record facts", kind.Name)
	}
	// Only a draft checks the scope. A committed fact must apply in every release, whatever its kind declares by then.
	var owner *services.Kind
	if s.rows.IsDraft() {
		owner = kind
	}
	rows.reset(s, p, owner)
	err = kind.Evolve(rows, fact.GetFact())
	return errors.Join(err, rows.err)
}
