package shard

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

func TestAGapIsToldFromABatchThatAllSkip(t *testing.T) {
	for name, c := range map[string]struct {
		sequence, term uint64
		gap            bool
	}{
		"the next batch":                 {2, 1, false},
		"a repeat":                       {1, 1, false},
		"a gap within the leader's term": {3, 1, true},
		"the second batch of a leader elected again": {3, 2, false},
		"more than a leader can have in flight":      {4, 2, true},
	} {
		t.Run(name, func(t *testing.T) {
			config := Config{Level: feature.NewCluster(feature.Latest), Metrics: metrics.New(slog.New(slog.DiscardHandler))}
			m := newMachine(&history{}, config)
			apply := func(index, term, sequence, previousEpoch uint64) error {
				batch := &pb.Batch{Position: &pb.Position{LeaderEpoch: 1, Sequence: sequence}, PreviousLeaderEpoch: previousEpoch}
				err, _ := m.Apply(&raft.Log{Index: index, Term: term, Data: eventlog.Seal(pb.Append(nil, batch))}).(error)
				return err
			}
			m.Apply(&raft.Log{Index: 1, Term: 1}) // the barrier
			if err := apply(2, 1, 1, 0); err != nil {
				t.Fatal(err)
			}
			if err := apply(3, c.term, c.sequence, 1); errors.Is(err, engine.ErrFenced) != (c.sequence != 2) {
				t.Errorf("the batch gave %v", err)
			}
			if alarms := config.Metrics.Counts()[metrics.ReplicaDiverged]; (m.gapAt == 3) != c.gap || (alarms == 1) != c.gap {
				t.Errorf("the gap is at entry %d, with %d alarms", m.gapAt, alarms)
			}
			if _, err := m.Snapshot(); (err != nil) != c.gap {
				t.Errorf("a snapshot gave %v", err)
			}
		})
	}
}
