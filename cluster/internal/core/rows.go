package core

import (
	"errors"
	"fmt"
	"slices"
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
}

func (r *serviceRows) Get(key string, into proto.Message) bool {
	row, found := r.state.rows.get(r.partition, key)
	if found {
		r.check(key, pb.Unmarshal(slices.Clip(row.value), into))
	}
	return found
}

func (r *serviceRows) Put(key string, value proto.Message) { r.put(key, value, 0) }

func (r *serviceRows) PutFor(key string, value proto.Message, keep time.Duration) {
	expires := r.state.LogTime() + keep
	r.put(key, value, expires.Milliseconds())
	r.state.noteTimer(Timer{Due: expires, Partition: r.partition, Row: key})
}

func (r *serviceRows) Delete(key string) { r.state.rows.delete(r.partition, key) }

func (r *serviceRows) put(key string, value proto.Message, expires int64) {
	encoded, err := pb.Marshal(nil, value)
	r.check(key, err)
	r.state.rows.set(r.partition, key, row{encoded, expires})
}

func (r *serviceRows) check(key string, err error) {
	if err != nil {
		r.err = errors.Join(r.err, fmt.Errorf("row %q: %w", key, err))
	}
}
