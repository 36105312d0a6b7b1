package script

import (
	"maps"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

// expiringRows are rows with a clock, which those of servicetest lack.
type expiringRows struct {
	now  time.Duration
	rows map[string]expiringRow
}

type expiringRow struct {
	proto.Message
	until time.Duration // zero for ever
}

func (e *expiringRows) Get(key string, into proto.Message) bool {
	row, found := e.rows[key]
	if found {
		proto.Merge(into, row.Message)
	}
	return found
}

func (e *expiringRows) Put(key string, row proto.Message) { e.rows[key] = expiringRow{Message: row} }
func (e *expiringRows) Delete(key string)                 { delete(e.rows, key) }

func (e *expiringRows) PutFor(key string, row proto.Message, keep time.Duration) {
	e.rows[key] = expiringRow{row, e.now + keep}
}

func (e *expiringRows) wait(d time.Duration) {
	e.now += d
	maps.DeleteFunc(e.rows, func(_ string, row expiringRow) bool { return row.until != 0 && row.until <= e.now })
}

func failuresIn(rows services.Reader) map[string]int {
	counts := map[string]int{}
	failingAlarm.Count(rows, func(service string, calls int) { counts[service] += calls })
	return counts
}

func TestFailuresAreCountedForEachServiceUntilTheyStop(t *testing.T) {
	r := newRig(t, `fail()`)
	r.once()
	r.once()
	want(t, failuresIn(r.Shard), map[string]int{"vpn": 2})

	rows := &expiringRows{rows: map[string]expiringRow{}}
	applyFailure(rows, &pb.Failures{Service: "mended", Count: 1})
	for range 3 {
		rows.wait(2 * time.Minute)
		applyFailure(rows, &pb.Failures{Service: "broken", Count: 1})
	}
	want(t, failuresIn(rows), map[string]int{"broken": 3})
	rows.wait(failuresKept)
	want(t, len(rows.rows), 0)
}

func TestASubscribersRowGoesWithItsLastValue(t *testing.T) {
	rows := &expiringRows{rows: map[string]expiringRow{}}
	applyWrites(rows, &pb.Writes{Subscriber: caller, Now: 1000, Values: []*pb.Stored{{Name: []byte("a"), Expires: 61_000}}})
	applyWrites(rows, &pb.Writes{Subscriber: caller, Now: 1000, Values: []*pb.Stored{{Name: []byte("b"), Expires: 2000}}})
	rows.wait(59 * time.Second)
	want(t, len(rows.rows), 1)
	rows.wait(time.Second)
	want(t, len(rows.rows), 0)
}
