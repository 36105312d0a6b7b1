package portability

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/portability/internal/pb"
)

func wantRefusal(t *testing.T, err error, cause string) {
	t.Helper()
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want a refusal for %q", err, cause)
	}
}

func TestOutcomeCountsWhatChanged(t *testing.T) {
	n := newNode()
	_, err := n.load(Commit{}, run(5, "1")...)
	check(t, err)
	got, err := n.load(Commit{Replace: true},
		Change{Number: nth(0), Routing: "1"}, Change{Number: nth(1), Routing: "2"}, Change{Number: nth(1), Routing: "2"},
		Change{Number: nth(7), Last: nth(9), Routing: "3"}, Change{Number: nth(6), Routing: "4", Effective: hourly(1)})
	if want := (Outcome{Added: 1, Changed: 1, Removed: 3, Scheduled: 1, Unchanged: 1, Numbers: 3, Ranges: 1}); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestOnlyTheSameDigitsMatch(t *testing.T) {
	n := newNode()
	_, err := n.load(Commit{}, Change{Number: "4400", Last: "4499", Routing: "1"})
	check(t, err)
	for _, called := range []services.Number{"", "04411", "441", "44111", "44#1", "18446744073709556027"} {
		if _, ported := n.Ported(called); ported {
			t.Errorf("%q is ported", called)
		}
	}
}

// Each import gives every number a higher route. A reader that saw part of one would see the route go down.
func TestLookupsSeeAnImportWholeOrNotAtAll(t *testing.T) {
	const count = 100_000
	n, done := newNode(), make(chan struct{})
	var reading sync.WaitGroup
	reading.Go(func() {
		for highest, i := "", 0; ; i++ {
			got, _ := n.Lookup(nth(i%2*(count-1)), epoch)
			if string(got) < highest {
				t.Errorf("route %q came after %q", got, highest)
				return
			}
			highest = string(got)
			select {
			case <-done:
				return
			default:
			}
		}
	})
	defer reading.Wait()
	defer close(done)
	for i, changes := range [][]Change{run(count, "1000"), run(count, "2000"), run(count, "3000")} {
		_, err := n.load(Commit{Replace: i%2 == 0}, changes...)
		check(t, err)
	}
}

func TestStagingsAreBoundedAndExpire(t *testing.T) {
	n, ctx := newNode(), t.Context()
	imports := Imports{n}
	chunks, err := chunksOf(run(1, "1"))
	check(t, err)
	for i := range maxStagings {
		check(t, imports.Stage(ctx, strconv.Itoa(i), 0, chunks[0]))
	}
	wantRefusal(t, imports.Stage(ctx, "fifth", 0, chunks[0]), "4 others are under way")
	check(t, imports.Abandon(ctx, "0"))
	check(t, imports.Stage(ctx, "sixth", 0, chunks[0]))

	n.now = n.now.Add(stagingLife * time.Second)
	_, err = imports.Commit(ctx, "1", Commit{Chunks: 1})
	wantRefusal(t, err, "dropped after 5 minutes")
	for i := range 2 * maxFinished {
		check(t, imports.Abandon(ctx, fmt.Sprint("other", i)))
	}
	if _, ported := n.Ported(nth(0)); ported || len(n.stagings) != 0 || len(n.finished) != maxFinished {
		t.Errorf("ported %v, with %d stagings and %d results kept", ported, len(n.stagings), len(n.finished))
	}
}

func TestAnIncompleteImportIsRefused(t *testing.T) {
	imports, ctx := Imports{newNode()}, t.Context()
	chunks, err := chunksOf(run(150_000, "1000"))
	check(t, err)
	for _, id := range []string{"short", "gap", "order", "damage"} {
		check(t, imports.Stage(ctx, id, 0, chunks[0]))
	}
	_, err = imports.Commit(ctx, "short", Commit{Chunks: 3})
	wantRefusal(t, err, "it has 1 chunks of 3")
	wantRefusal(t, imports.Stage(ctx, "gap", 2, chunks[2]), "chunk 2 came before chunk 1")
	wantRefusal(t, imports.Stage(ctx, "order", 1, chunks[0]), "out of order")
	chunks[1][len(chunks[1])-1] |= 0x80
	wantRefusal(t, imports.Stage(ctx, "damage", 1, chunks[1]), "damaged")
}

func TestALateRepeatDoesNotUndoALaterImport(t *testing.T) {
	n := newNode()
	var first [][]byte
	n.after = func(record, _ []byte) { first = append(first, record) }
	_, err := n.load(Commit{Replace: true}, run(1, "1")...)
	n.after = nil
	_, later := n.load(Commit{}, run(1, "2")...)
	check(t, errors.Join(err, later))
	for _, record := range first {
		_, err := n.Apply(record, n.now)
		check(t, err)
	}
	if got, _ := n.Ported(nth(0)); got != "2" {
		t.Errorf("the route is %q", got)
	}
}

func TestChangesToComeAreBounded(t *testing.T) {
	n := newNode()
	var err error
	for hour := 1; hour <= 17; hour++ {
		check(t, err)
		_, err = n.load(Commit{}, Change{Number: nth(0), Routing: "1", Effective: hourly(hour)})
	}
	wantRefusal(t, err, "447700900000 would have more than 16 routes")
}

func TestASmallImportSharesTheRestOfTheTable(t *testing.T) {
	n := newNode()
	_, err := n.load(Commit{}, run(10_000, "1")[10:]...)
	check(t, err)
	for i := range 200 {
		had := map[*byte]bool{}
		for _, block := range n.table.Load().Numbers.Blocks() {
			had[&block[0]] = true
		}
		_, err = n.load(Commit{}, Change{Number: nth(i), Routing: "2", Action: Action(i / 10 % 2)})
		check(t, err)
		for _, block := range n.table.Load().Numbers.Blocks() {
			delete(had, &block[0])
		}
		if len(had) > 2 {
			t.Fatalf("import %d rewrote %d blocks", i, len(had))
		}
	}
}

func TestASnapshotIsOfItsMomentAndRestoresWholeOrNotAtAll(t *testing.T) {
	n, other := newNode(), NewStore()
	chunks, err := chunksOf(run(500, "1"))
	check(t, errors.Join(err, Imports{n}.Stage(t.Context(), "a", 0, chunks[0])))
	staged := n.Snapshot()
	_, err = Imports{n}.Commit(t.Context(), "a", Commit{Chunks: 1})
	check(t, errors.Join(err, other.Restore(staged)))

	records := saved(t, n.Store)
	for _, damaged := range [][][]byte{records[:1], records[1:], {records[0], records[1][:100]}} {
		if restore(other, damaged) == nil {
			t.Error("a damaged snapshot was restored")
		}
	}
	if got, err := (Imports{&node{Store: other, now: epoch}}).Commit(t.Context(), "a", Commit{Chunks: 1}); err != nil || got.Added != 500 {
		t.Errorf("the staged import gave %+v, %v", got, err)
	}
}

func TestANewerFormatHaltsTheReplica(t *testing.T) {
	record, err := proto.Marshal(&pb.Record{Format: format + 1})
	check(t, err)
	if _, err := NewStore().Apply(record, epoch); err == nil || restore(NewStore(), [][]byte{record}) == nil {
		t.Error("it was read")
	}
}

// These bytes may be in a log, so they must mean the same for ever.
func TestTheStoredFormat(t *testing.T) {
	chunks, err := chunksOf([]Change{{Number: "300", Routing: "0A"}, {Number: "302", Action: Home, Effective: time.Unix(9, 0)}, {Number: "10", Last: "19", Routing: "7"}})
	check(t, err)
	if got, want := fmt.Sprintf("%x", chunks), "[0a08"+"ac02a808"+"02ad0809"+"1203"+"0a5e09]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// FuzzChunk checks that whatever a client stages can neither halt a replica nor leave a table that does not restore.
func FuzzChunk(f *testing.F) {
	chunks, err := chunksOf(append(run(3, "12"), Change{Number: nth(0), Last: nth(9), Action: Home, Effective: hourly(1)}))
	check(f, err)
	f.Add(chunks[0], false)
	f.Fuzz(func(t *testing.T, chunk []byte, replace bool) {
		n := newNode()
		_, err := n.load(Commit{}, run(2, "1")...)
		check(t, err)
		if err = (Imports{n}).Stage(t.Context(), "a", 0, chunk); err == nil {
			_, err = Imports{n}.Commit(t.Context(), "a", Commit{Chunks: 1, Replace: replace})
		}
		if !errors.Is(err, ErrRefused) {
			check(t, err)
		}
		n.Explain(nth(1), hourly(2))
		check(t, restore(NewStore(), saved(t, n.Store)))
	})
}
