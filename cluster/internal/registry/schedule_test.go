package registry

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services/catalog"
)

func TestAScheduledCatalogIsAppliedOnceAndNotEarly(t *testing.T) {
	m, err := newMachine(Config{Parse: func([]byte) (*catalog.Catalog, error) { return &catalog.Catalog{}, nil }})
	if err != nil {
		t.Fatal(err)
	}
	refused := func(author string, wall int64, change *pb.Change) bool {
		t.Helper()
		change.Author, change.WallTime = author, wall
		payload, _ := proto.Marshal(change)
		receipt, err := m.apply(eventlog.Seal(payload))
		if err != nil {
			t.Fatal(err)
		}
		return receipt.GetConflict()
	}
	schedule := func(source string, at int64, from uint64) bool {
		return refused("ann", 0, &pb.Change{Body: &pb.Change_Schedule{Schedule: &pb.ScheduledCatalog{At: at, Source: []byte(source), From: from}}})
	}
	due := func(wall int64, replaces uint64) bool {
		return refused("node:n1", wall, &pb.Change{Body: &pb.Change_ScheduleDue{ScheduleDue: &pb.ScheduleDue{Id: 1, Replaces: replaces, Source: []byte("b")}}})
	}
	refused("ann", 0, &pb.Change{Body: &pb.Change_Catalog{Catalog: &pb.CatalogChange{Source: []byte("a")}}})
	got := fmt.Sprint(
		schedule("b", 5000, 1), schedule("b", 5000, 1), // a repeat
		schedule("c", 5000, 1), schedule("c", 6000, 7), // a time that is taken, and a version that is not current
		due(4999, 1), due(5000, 7), due(65_000, 1), due(65_001, 2),
	)
	if want := "false false true true true true false true"; got != want {
		t.Errorf("refused: %s, want %s", got, want)
	}
	last := m.notes[len(m.notes)-1]
	if len(m.notes) != 3 || m.newest().GetVersion() != 2 || len(m.scheduled) != 0 || last.GetAuthor() != "ann" || !strings.Contains(last.GetDetail(), "60 s late") {
		t.Errorf("at version %d, the notes are %v", m.newest().GetVersion(), m.notes)
	}
	for i := range int64(maxScheduled + 1) {
		if schedule("c", 100_000+i, 2) != (i == maxScheduled) {
			t.Errorf("the limit is not at %d", i)
		}
	}
}
