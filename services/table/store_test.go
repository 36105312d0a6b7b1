package table

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"scpnode/internal/lab/testkit"
	"scpnode/services"
)

func TestMain(m *testing.M) {
	testkit.Seed(100)
	os.Exit(m.Run())
}

var (
	epoch   = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	columns = []string{"prefix", "per_minute"}
)

type fataler interface {
	Helper()
	Fatal(args ...any)
}

func check(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func chunksOf(t fataler, rows map[string]string) [][]byte {
	batch, err := NewBatch(columns)
	check(t, err)
	for key, value := range rows {
		check(t, batch.Add(1, []string{key, value}))
	}
	v, err := batch.Sort()
	check(t, err)
	return v.Chunks()
}

func load(t fataler, e Editor, rows map[string]string, c Commit) (Outcome, error) {
	id, chunks := rand.Text(), chunksOf(t, rows)
	for i, chunk := range chunks {
		if err := e.Stage(context.Background(), id, uint32(i), chunk); err != nil {
			return Outcome{}, err
		}
	}
	c.Chunks = uint32(len(chunks))
	return e.Commit(context.Background(), id, c)
}

func mustLoad(t fataler, e Editor, rows map[string]string) {
	t.Helper()
	_, err := load(t, e, rows, Commit{Force: true})
	check(t, err)
}

func run(count int, value string) map[string]string {
	rows := map[string]string{}
	for i := range count {
		rows[fmt.Sprint(1_000_000+i)] = value
	}
	return rows
}

func saved(t fataler, s *Store) (records [][]byte) {
	for record, err := range s.Snapshot() {
		check(t, err)
		records = append(records, record)
	}
	return records
}

func restore(s *Store, records [][]byte) error {
	return s.Restore(func(yield func([]byte, error) bool) {
		_ = slices.ContainsFunc(records, func(r []byte) bool { return !yield(r, nil) })
	})
}

func rowsOf(t fataler, v *Version) map[string]string {
	all := map[string]string{}
	for cursor, more := "", true; more; more = cursor != "" {
		rows, next, err := v.Page(cursor, 3)
		check(t, err)
		for _, cells := range rows {
			all[cells[0]] += cells[1] // so that a row which comes twice shows
		}
		cursor = next
	}
	return all
}

// TestStoreFollowsTheModel also gives every record twice to a second replica, which it rebuilds from a snapshot each time.
func TestStoreFollowsTheModel(t *testing.T) {
	keys, values := rapid.StringMatching(`[01]{1,4}`), rapid.SampledFrom([]string{"", "a", "b"})
	rapid.Check(t, func(t *rapid.T) {
		s, replica := NewStore(), NewStore()
		e := Editor{Table: "t", Store: s, Log: func(_ context.Context, record []byte) ([]byte, error) {
			result, err := s.Apply(record, epoch)
			for range 2 {
				got, err := replica.Apply(record, epoch)
				check(t, errors.Join(err, restore(replica, saved(t, replica))))
				if !bytes.Equal(got, result) || s.Digest() != replica.Digest() || !slices.EqualFunc(saved(t, replica), saved(t, s), bytes.Equal) {
					t.Fatal("the replicas differ")
				}
			}
			return result, err
		}}
		versions := []map[string]string{rapid.MapOf(keys, values).Draw(t, "first")}
		mustLoad(t, e, versions[0])
		for range rapid.IntRange(1, 12).Draw(t, "changes") {
			old := versions[len(versions)-1]
			next, key := maps.Clone(old), keys.Draw(t, "key")
			var got Outcome
			var err error
			switch kind := rapid.IntRange(0, 4).Draw(t, "kind"); {
			case kind == 0:
				next = rapid.MapOf(keys, values).Draw(t, "rows")
				got, err = load(t, e, next, Commit{})
			case kind == 1 && len(versions) > 1:
				next = versions[len(versions)-2]
				got, err = e.Undo(t.Context(), rand.Text(), 0, false)
			case kind == 2 && len(old) > 0:
				key = rapid.SampledFrom(slices.Sorted(maps.Keys(old))).Draw(t, "removed")
				delete(next, key)
				got, err = e.Remove(t.Context(), rand.Text(), key)
			default:
				next[key] = values.Draw(t, "value")
				got, err = e.Put(t.Context(), rand.Text(), columns, []string{key, next[key]})
			}
			if !maps.Equal(old, next) {
				versions = append(versions, next)
			}
			if want := (Outcome{uint64(len(versions)), len(next), countsOf(old, next)}); err != nil || got != want {
				t.Fatalf("got %+v, %v; want %+v", got, err, want)
			}
			compare(t, replica, next, keys.Draw(t, "looked up"))
		}
	})
}

func countsOf(old, next map[string]string) (c Counts) {
	for key, value := range next {
		switch before, had := old[key]; {
		case !had:
			c.Added++
		case before != value:
			c.Changed++
		default:
			c.Unchanged++
		}
	}
	c.Removed = len(old) - c.Changed - c.Unchanged
	return c
}

func compare(t *rapid.T, s *Store, want map[string]string, key string) {
	v, err := s.Version("t", 0)
	check(t, err)
	if got := rowsOf(t, v); !maps.Equal(got, want) {
		t.Fatalf("the rows are %v, and not %v", got, want)
	}
	value, has := want[key]
	if row, found := s.Row("t", key); found != has || row.Get("per_minute") != value {
		t.Fatalf("%s gives %v", key, row)
	}
	prefix := key
	for ; prefix != ""; prefix = prefix[:len(prefix)-1] {
		if _, has := want[prefix]; has {
			break
		}
	}
	if row, _ := s.LongestPrefix("t", key); row.Get("prefix") != prefix || row.Get("per_minute") != want[prefix] {
		t.Fatalf("the longest prefix of %s is %q, and it gives %v", key, prefix, row)
	}
}

func TestATableThatWasNeverImportedIsEmpty(t *testing.T) {
	s := NewStore()
	mustLoad(t, s.Editor("other", epoch), map[string]string{"4": "a"})
	_, whole := s.Row("t", "4")
	_, prefix := s.LongestPrefix("t", "44")
	_, long := s.Row("other", strings.Repeat("4", 1000))
	_, joined := s.Row("other", "4\x00a")
	if whole || prefix || long || joined || !errors.Is(s.CheckUse(services.TableUse{Table: "t"}), services.ErrNoTable) {
		t.Error(whole, prefix, long, joined)
	}
}

func TestLookupsSeeAnImportWholeOrNotAtAll(t *testing.T) {
	const rows = 20_000 // several chunks
	s, done := NewStore(), make(chan struct{})
	mustLoad(t, s.Editor("t", epoch), run(rows, "0"))
	var calls sync.WaitGroup
	calls.Go(func() {
		for {
			first, _ := s.Row("t", "1000000")
			last, _ := s.LongestPrefix("t", fmt.Sprint(1_000_000+rows-1, "5"))
			if last.Version < first.Version || first.Get("per_minute") != fmt.Sprint(first.Version-1) || last.Get("per_minute") != fmt.Sprint(last.Version-1) {
				t.Errorf("a call saw %v and then %v", first, last)
				return
			}
			select {
			case <-done:
				return
			default:
			}
		}
	})
	defer calls.Wait()
	defer close(done)
	for i := range 3 {
		mustLoad(t, s.Editor("t", epoch), run(rows, fmt.Sprint(i+1)))
	}
}

func TestEditsShareTheRowsAndVersionsAreBounded(t *testing.T) {
	s, want := NewStore(), run(2000, "a")
	e := s.Editor("t", epoch)
	mustLoad(t, e, want)
	bases := map[*base]bool{}
	for i := range maxEdits + 10 {
		key := fmt.Sprint(1_001_900 + i)
		want[key] = "b"
		_, err := e.Put(t.Context(), rand.Text(), columns, []string{key, "b"})
		check(t, err)
		bases[s.history("t").current.base] = true
	}
	check(t, restore(s, saved(t, s)))
	if h := s.history("t"); len(bases) != 2 || len(h.versions) != keptVersions || !maps.Equal(rowsOf(t, h.current), want) {
		t.Errorf("the edits made %d copies, and left %d versions", len(bases), len(h.versions))
	}
	for i := range keptBases {
		mustLoad(t, e, run(1, fmt.Sprint(i)))
	}
	if _, err := s.Version("t", 1); len(s.Versions("t")) != keptBases || !errors.Is(err, ErrNoVersion) {
		t.Errorf("%d versions are kept, and the first gives %v", len(s.Versions("t")), err)
	}
}

func TestTheGuardHoldsALargeRemovalUntilItIsForced(t *testing.T) {
	s := NewStore()
	e := s.Editor("t", epoch)
	mustLoad(t, e, run(3000, "a"))
	check(t, e.Stage(t.Context(), "cut", 0, chunksOf(t, run(10, "a"))[0]))
	_, err := e.Commit(t.Context(), "cut", Commit{Chunks: 1})
	if _, kept := s.Row("t", "1002999"); !kept || !errors.Is(err, ErrNeedsForce) || !strings.Contains(err.Error(), "2990 of the 3000 rows") {
		t.Fatalf("a file that was cut short gave %v", err)
	}
	if got, err := e.Commit(t.Context(), "cut", Commit{Chunks: 1, Force: true}); err != nil || got.Removed != 2990 {
		t.Fatalf("with force it gave %+v, %v", got, err)
	}
	if got, err := e.Undo(t.Context(), "back", 0, false); err != nil || got.Added != 2990 || got.Version != 3 {
		t.Fatalf("the undo gave %+v, %v", got, err)
	}
	if _, err := e.Delete(t.Context(), "gone", false); !errors.Is(err, ErrNeedsForce) {
		t.Errorf("the delete gave %v", err)
	}
	if _, err := e.Delete(t.Context(), "gone", true); err != nil || len(s.Names()) > 0 || s.Digest() != 0 {
		t.Errorf("with force it gave %v, and left %v", err, s.Names())
	}
}

func TestEveryChangeMustFitTheCatalog(t *testing.T) {
	s := NewStore()
	mustLoad(t, s.Editor("t", epoch), map[string]string{"44": "free"})
	use := services.TableUse{Table: "t", Setting: "rate_table", KeyColumn: "prefix", NumberKeys: true, Amounts: []string{"per_minute"}}
	if err := s.CheckUse(use); !strings.Contains(fmt.Sprint(err), `"44": per_minute: "free" is not an amount`) {
		t.Errorf("the check gave %v", err)
	}
	e := s.Editor("t", epoch, use)
	mustLoad(t, e, map[string]string{"44": "0.02"})
	_, imported := load(t, e, map[string]string{`U"K`: "0.02"}, Commit{})
	_, put := e.Put(t.Context(), "put", columns, []string{"33", "cheap"})
	_, undone := e.Undo(t.Context(), "undo", 0, true)
	_, deleted := e.Delete(t.Context(), "delete", false)
	for _, err := range []error{imported, put, undone, deleted} {
		if !strings.Contains(fmt.Sprint(err), "at rate_table") {
			t.Errorf("got %v", err)
		}
	}
	if unfit := ParseUnfit(imported.Error()); unfit == nil || unfit.Key != `U"K` || !strings.HasPrefix(unfit.Cause, "prefix: ") || len(s.Versions("t")) != 2 {
		t.Errorf("the row is %+v", unfit)
	}
}

func TestImportsAndTablesAreBounded(t *testing.T) {
	s, chunk := NewStore(), chunksOf(t, run(1, "a"))[0]
	for i := range maxStagings + 1 {
		if err := s.Editor("t", epoch).Stage(t.Context(), fmt.Sprint(i), 0, chunk); (err != nil) != (i == maxStagings) {
			t.Errorf("import %d gave %v", i, err)
		}
	}
	later := epoch.Add(stagingLife)
	if _, err := s.Editor("t", later).Commit(t.Context(), "0", Commit{Chunks: 1}); !errors.Is(err, ErrRefused) {
		t.Errorf("an import that had expired gave %v", err)
	}
	for i := range MaxTables + 1 {
		if _, err := load(t, s.Editor(fmt.Sprint("t", i), later), nil, Commit{}); (err != nil) != (i == MaxTables) {
			t.Errorf("table %d gave %v", i, err)
		}
	}
}

func TestASnapshotThatIsCutShortRestoresNothing(t *testing.T) {
	s, other := NewStore(), NewStore()
	mustLoad(t, s.Editor("t", epoch), run(3, "a"))
	mustLoad(t, other.Editor("kept", epoch), nil)
	records := saved(t, s)
	for n := 1; n < len(records); n++ {
		if err := restore(other, records[:n]); err == nil || !slices.Equal(other.Names(), []string{"kept"}) {
			t.Errorf("%d records gave %v, and the tables %v", n, err, other.Names())
		}
	}
}

// These bytes may be in a log, so they must mean the same for ever.
func TestTheStoredFormat(t *testing.T) {
	s := NewStore()
	const head = "\x08\x01\x12\x01a\x1a\x01t"
	for _, record := range []string{head + "\x22\x0d\x12\x01k\x12\x01v\x1a\x0544\x00x\x01", head + "\x2a\x02\x08\x01"} {
		_, err := s.Apply([]byte(record), epoch)
		check(t, err)
	}
	if row, _ := s.LongestPrefix("t", "4420"); row.Get("v") != "x" {
		t.Errorf("got %+v", row)
	}
	if _, err := s.Apply([]byte("\x08\x02"), epoch); err == nil {
		t.Error("a later format was applied")
	}
}

// FuzzRecord checks that no record can halt a replica, or leave tables that do not restore.
func FuzzRecord(f *testing.F) {
	seeds := NewStore()
	e := Editor{Table: "t", Store: seeds, Log: func(_ context.Context, record []byte) ([]byte, error) {
		f.Add(record)
		return seeds.Apply(record, epoch)
	}}
	mustLoad(f, e, run(2, "b"))
	_, errPut := e.Put(f.Context(), "put", columns, []string{"1", "c"})
	_, errUndo := e.Undo(f.Context(), "undo", 1, false)
	check(f, errors.Join(errPut, errUndo))
	f.Fuzz(func(t *testing.T, record []byte) {
		s := NewStore()
		mustLoad(t, s.Editor("t", epoch), run(3, "a"))
		result, err := s.Apply(record, epoch)
		if err != nil && !strings.Contains(err.Error(), "upgrade this node") {
			t.Fatal(err)
		}
		Describe(record, result)
		s.LongestPrefix("t", "10000001")
		check(t, restore(NewStore(), saved(t, s)))
	})
}
