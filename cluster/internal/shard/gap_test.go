package shard

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/group"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/eventlog"
)

func TestAGapStopsTheReplica(t *testing.T) {
	for name, c := range map[string]struct {
		sequence, term uint64
		want           error
	}{
		"the next batch":                 {2, 1, nil},
		"a repeat":                       {1, 1, core.ErrFenced},
		"a gap within the leader's term": {3, 1, group.ErrDiverged},
		"the second batch of a leader elected again": {3, 2, core.ErrFenced},
		"more than a leader can have in flight":      {4, 2, group.ErrDiverged},
	} {
		t.Run(name, func(t *testing.T) {
			var halted error
			config := Config{
				Level: feature.NewCluster(feature.Latest), Tally: tally.New(slog.New(slog.DiscardHandler)),
				Group: group.Config{Halt: func(err error) { halted = err }},
			}
			m := newMachine(&history{}, config)
			apply := func(index, term, sequence, previousEpoch uint64) error {
				batch := &pb.Batch{Position: &pb.Position{Epoch: 1, Sequence: sequence}, PreviousEpoch: previousEpoch}
				err, _ := m.Apply(&raft.Log{Index: index, Term: term, Data: eventlog.Seal(pb.Append(nil, batch))}).(error)
				return err
			}
			m.Apply(&raft.Log{Index: 1, Term: 1}) // the barrier
			if err := apply(2, 1, 1, 0); err != nil {
				t.Fatal(err)
			}
			diverged := errors.Is(c.want, group.ErrDiverged)
			if err := apply(3, c.term, c.sequence, 1); !errors.Is(err, c.want) || errors.Is(halted, eventlog.ErrDamaged) != diverged {
				t.Errorf("the batch gave %v, and the halt is %v", err, halted)
			}
			if diverged && apply(4, 1, 2, 1) == nil {
				t.Error("it goes on applying")
			}
		})
	}
}
