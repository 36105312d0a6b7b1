package script

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"

	"go.starlark.net/starlark"

	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

// The limits of one subscriber's stored values.
const (
	maxValues     = 32
	maxNameBytes  = 64
	maxValueBytes = 256
	maxKeep       = 366 * 24 * time.Hour
)

func storeKey(subscriber string) string { return "script/values/" + subscriber }

// store is the subscriber's values as a run sees them, with its own writes.
type store struct {
	loaded bool
	values []*pb.Stored
	writes *pb.Writes // nil if there are none
}

// applyWrites keeps a subscriber's row until its last value expires.
func applyWrites(rows services.Rows, writes *pb.Writes) {
	key := storeKey(writes.GetSubscriber())
	var row pb.Store
	rows.Get(key, &row)
	for _, value := range writes.GetValues() {
		row.Values = replace(row.GetValues(), value)
	}
	row.Values = unexpired(row.GetValues(), writes.GetNow())
	if len(row.GetValues()) == 0 {
		rows.Delete(key)
		return
	}
	last := slices.MaxFunc(row.GetValues(), func(a, b *pb.Stored) int { return cmp.Compare(a.GetExpires(), b.GetExpires()) })
	rows.PutFor(key, &row, time.Duration(last.GetExpires()-writes.GetNow())*time.Millisecond)
}

func replace(values []*pb.Stored, value *pb.Stored) []*pb.Stored {
	sameName := func(v *pb.Stored) bool { return bytes.Equal(v.GetName(), value.GetName()) }
	return append(slices.DeleteFunc(values, sameName), value)
}

func unexpired(values []*pb.Stored, now int64) []*pb.Stored {
	return slices.DeleteFunc(values, func(v *pb.Stored) bool { return v.GetExpires() <= now })
}

// stored returns one of the subscriber's values, or nil.
func (r *run) stored(name string) *pb.Stored {
	if !r.store.loaded {
		var row pb.Store
		r.tx.Get(storeKey(string(r.call.Subscriber())), &row)
		r.store.loaded, r.store.values = true, unexpired(row.GetValues(), r.tx.Now().UnixMilli())
	}
	if i := slices.IndexFunc(r.store.values, func(v *pb.Stored) bool { return string(v.GetName()) == name }); i >= 0 {
		return r.store.values[i]
	}
	return nil
}

// write changes a value. One that has already expired is deleted.
func (r *run) write(name string, value *pb.Value, expires int64) error {
	subscriber, now := string(r.call.Subscriber()), r.tx.Now().UnixMilli()
	isNew, deletes := r.stored(name) == nil, expires <= now
	switch {
	case isNew && deletes:
		return nil
	case subscriber == "":
		return misuse("the call has no subscriber's number to keep a value under; test call.subscriber first")
	case isNew && len(r.store.values) >= maxValues:
		return misusef("a subscriber has at most %d stored values", maxValues)
	}
	if r.store.writes == nil {
		r.store.writes = &pb.Writes{Subscriber: subscriber, Now: now}
	}
	stored := &pb.Stored{Name: []byte(name), Value: value, Expires: expires}
	r.store.values = unexpired(replace(r.store.values, stored), now)
	r.store.writes.Values = replace(r.store.writes.GetValues(), stored)
	if len(r.store.writes.GetValues()) > 2*maxValues {
		return misusef("a script may change at most %d stored values between two waits", 2*maxValues)
	}
	return nil
}

func (a *arguments) valueName() string {
	name := a.text("name")
	if name == "" || len(name) > maxNameBytes {
		a.failf("name must have 1 to %d bytes", maxNameBytes)
	}
	return name
}

func (r *run) expiry(a *arguments) int64 {
	return r.tx.Now().Add(cmp.Or(a.seconds("seconds", maxKeep), maxKeep)).UnixMilli()
}

func (r *run) recall(a *arguments) (starlark.Value, error) {
	name := a.valueName()
	if a.err != nil {
		return nil, a.err
	}
	value, err := valueOf(r.step(pb.Step_RECALL, func() (*pb.Result, error) {
		stored := r.stored(name)
		if stored == nil {
			r.traceStep(r.shown(name), "found nothing")
		} else {
			r.traceStep(r.shown(name), "found a value")
		}
		return &pb.Result{Value: stored.GetValue()}, nil
	}))
	if preset := a.value("default"); value == starlark.None && preset != nil {
		return preset, nil
	}
	return value, err
}

func (r *run) remember(a *arguments) (starlark.Value, error) {
	name, expires := a.valueName(), r.expiry(a)
	if a.err != nil || r.replaying {
		return starlark.None, a.err
	}
	value, err := storable(a.value("value"))
	if err != nil {
		return nil, err
	}
	r.traceStep(r.shown(name))
	return starlark.None, r.write(name, value, expires)
}

func (r *run) forget(a *arguments) (starlark.Value, error) {
	name := a.valueName()
	if a.err != nil || r.replaying {
		return starlark.None, a.err
	}
	r.traceStep(r.shown(name))
	return starlark.None, r.write(name, nil, 0)
}

// count leaves a counter's expiry as it was at the first count, so that it counts within one period.
func (r *run) count(a *arguments) (starlark.Value, error) {
	name, add, expires := a.valueName(), a.number("add", 1, math.MinInt32, math.MaxInt32), r.expiry(a)
	if a.err != nil {
		return nil, a.err
	}
	return valueOf(r.step(pb.Step_COUNT, func() (*pb.Result, error) {
		stored := r.stored(name)
		if stored != nil {
			expires = stored.GetExpires()
			if _, isNumber := stored.GetValue().GetIs().(*pb.Value_Number); !isNumber {
				return nil, misusef("the stored value %s is not an int", r.quoted(name))
			}
		}
		before := stored.GetValue().GetNumber()
		total := before + add
		if total < before != (add < 0) {
			return nil, misusef("the counter %s has overflowed", r.quoted(name))
		}
		r.traceStep(r.shown(name), "is", r.shown(strconv.FormatInt(total, 10)))
		result := numberResult(total)
		return result, r.write(name, result.GetValue(), expires)
	}))
}
