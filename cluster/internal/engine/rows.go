package engine

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// serviceRows is the services' view of one partition's rows. It keeps its errors for the caller to check
// once, which spares every service from checking each access.
type serviceRows struct {
	state     *State
	partition Partition
	err       error
	// copies has the rows that were read, since a decoded one may point into its bytes.
	copies scratch
}

// reset ends the life of the rows that were read.
func (r *serviceRows) reset(s *State, p Partition) {
	*r = serviceRows{state: s, partition: p, copies: r.copies[:0]}
}

func (r *serviceRows) Get(key string, into proto.Message) bool {
	row := r.state.rows.get(r.partition, key)
	if row != nil {
		r.check(key, pb.Unmarshal(r.copies.copy(row.value()), into))
	}
	return row != nil
}

func (r *serviceRows) Put(key string, value proto.Message) { r.put(key, value, 0) }

func (r *serviceRows) PutFor(key string, value proto.Message, keep time.Duration) {
	expires := r.state.LogTime() + keep
	r.put(key, value, expires.Milliseconds())
	r.state.noteTimer(Timer{Due: expires, Partition: r.partition, Row: strings.Clone(key)}) // it may point into a fact
}

func (r *serviceRows) Delete(key string) { r.state.rows.delete(r.partition, key) }

func (r *serviceRows) put(key string, value proto.Message, expires int64) {
	encoded, err := r.copies.packAny(value)
	r.check(key, err)
	r.state.rows.set(r.partition, key, encoded, expires)
}

func (r *serviceRows) check(key string, err error) {
	if err != nil {
		r.err = errors.Join(r.err, fmt.Errorf("row %q: %w", key, err))
	}
}
