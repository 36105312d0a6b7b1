package shard

import (
	"log/slog"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const retention = 100 * time.Hour

// hourly returns a replica whose archive has four files of one batch, with a CDR in the second and the last.
func hourly(t *testing.T) *Replica {
	log := slog.New(slog.DiscardHandler)
	r := &Replica{Config: Config{Retention: retention, Metrics: metrics.New(log), Holders: func() []string { return nil }}}
	r.Group.Log = log
	var err error
	if r.history, err = openHistory(t.TempDir(), func(err error) { t.Error(err) }, nil); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.history.close() })
	for n := range int64(4) {
		batch := &pb.Batch{Position: &pb.Position{Sequence: uint64(n + 1), LogTime: n * time.Hour.Milliseconds()}}
		if n%2 == 1 {
			batch.Events = []*pb.Event{{Fact: &pb.Event_CallRecorded{CallRecorded: &pb.CDR{Serial: 1}}}}
		}
		payload, _ := proto.Marshal(batch)
		r.history.add(ArchiveEntry(batch, eventlog.Seal(payload)))
	}
	if err := r.history.flush(); err != nil {
		t.Fatal(err)
	}
	return r
}

func TestNoUnexportedCDRExpiresWithoutAnAlarm(t *testing.T) {
	for name, c := range map[string]struct {
		after                            time.Duration
		exported, floor, warned, alarmed uint64
	}{
		"young":                  {after: 89 * time.Hour},
		"old and unread":         {after: 91 * time.Hour, exported: 1, warned: 1},
		"old and read":           {after: 91 * time.Hour, exported: 2},
		"overdue and unread":     {after: 101 * time.Hour, exported: 1, floor: 3, warned: 1, alarmed: 1},
		"overdue and never read": {after: 101 * time.Hour, floor: 3, warned: 1, alarmed: 1},
		"overdue and read":       {after: 101 * time.Hour, exported: 2, floor: 3},
	} {
		r := hourly(t)
		r.history.exported.Store(c.exported)
		now := time.Now().Add(c.after)
		if errWarn, err := r.warn(t.Context(), now), r.expire(t.Context(), now); errWarn != nil || err != nil {
			t.Fatal(errWarn, err)
		}
		floor, _ := r.history.archive.Extent()
		if counts := r.Metrics.Counts(); floor != c.floor || counts[Expiring] != c.warned || counts[Unexported] != c.alarmed {
			t.Errorf("%s: deleted up to batch %d, with the incidents %v", name, floor, counts)
		}
	}
}
