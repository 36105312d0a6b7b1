package engine_test

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
)

func timersOf(s *engine.State) map[engine.Timer]bool {
	timers := map[engine.Timer]bool{}
	for timer := range s.Timers() {
		timers[timer] = true
	}
	return timers
}

func TestASnapshotAndTheRestOfTheLogGiveTheSameState(t *testing.T) {
	s := busyShard(t)
	replayed, hashes := engine.NewState(catalog.BuiltinKinds()), map[string]bool{}
	for i, batch := range s.payloads {
		if _, err := apply(replayed, batch); err != nil {
			t.Fatal(err)
		}
		hashes[must(replayed.Hash())] = true
		restored := must(restoreFrom(recordsOf(replayed)))
		for _, later := range s.payloads[i+1:] {
			if _, err := apply(restored, later); err != nil {
				t.Fatal(err)
			}
		}
		if must(restored.Hash()) != must(s.state.Hash()) || !maps.Equal(timersOf(restored), timersOf(s.state)) ||
			!maps.Equal(restored.CatalogUses(), s.state.CatalogUses()) || restored.AdoptedVersion() != 2 {
			t.Fatalf("a snapshot after batch %d leads to another state", i+1)
		}
	}
	if len(hashes) != len(s.log) {
		t.Errorf("%d states have only %d hashes", len(s.log), len(hashes))
	}
}

func TestALargePartitionIsSavedInPieces(t *testing.T) {
	s := newShard(t)
	small := len(recordsOf(s.state))
	for i := range 2 * engine.ImageRows {
		s.state.SetRow(home, fmt.Sprint("row/", i))
	}
	records := recordsOf(s.state)
	if len(records) != small+2 || must(must(restoreFrom(records)).Hash()) != must(s.state.Hash()) {
		t.Errorf("%d records for %d, or they do not give the state back", len(records), small+2)
	}
}

func TestACloneIsLeftAlone(t *testing.T) {
	s := busyShard(t)
	clone, before := s.state.Clone(), must(s.state.Hash())
	s.place(camel.CAP2, 5*time.Second, 2)
	if must(clone.Hash()) != before || must(s.state.Hash()) == before {
		t.Error("later batches changed the clone, or did not change the state")
	}
}

func TestRestoreNamesWhatIsWrong(t *testing.T) {
	position := recordsOf(newShard(t).state)[0]
	image := func(i *pb.PartitionImage) [][]byte { return [][]byte{position, must(proto.Marshal(i))} }
	for want, records := range map[string][][]byte{
		"it is empty":                    nil,
		"cannot parse":                   {position, {0xff}},
		"there is no partition 256":      image(&pb.PartitionImage{Partition: engine.Partitions, Head: &pb.Head{}}),
		"partition 3 has no head record": image(&pb.PartitionImage{Partition: 3, Rows: []*pb.Row{{Key: "a"}}}),
	} {
		if _, err := restoreFrom(records); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzRestore reads records that each come after their length. What is accepted must survive another round.
func FuzzRestore(f *testing.F) {
	var seed []byte
	for _, record := range recordsOf(busyShard(f).state) {
		seed = protowire.AppendBytes(seed, record)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var records [][]byte
		for record, n := protowire.ConsumeBytes(data); n > 0; record, n = protowire.ConsumeBytes(data) {
			records, data = append(records, record), data[n:]
		}
		first, err := restoreFrom(records)
		if err != nil {
			return
		}
		saved := recordsOf(first)
		second, err := restoreFrom(saved)
		if err != nil || !slices.EqualFunc(saved, recordsOf(second), bytes.Equal) || !maps.Equal(timersOf(first), timersOf(second)) {
			t.Fatalf("the state changed on its second round: %v", err)
		}
	})
}
