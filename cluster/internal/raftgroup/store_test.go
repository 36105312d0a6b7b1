package raftgroup

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/hashicorp/raft"

	"scpnode/eventlog"
)

func openTestDisk(t *testing.T, dir string) (*disk, error) {
	t.Helper()
	c := Config{Dir: dir, Log: slog.New(slog.DiscardHandler), Halt: func(err error) { t.Error(err) }}
	return openDisk(c, c.settings().Logger)
}

// Raft's own store in memory is the model.
func TestTheLogKeepsEntriesOfEverySize(t *testing.T) {
	source, dir, model := rand.NewChaCha8([32]byte{}), t.TempDir(), raft.NewInmemStore()
	random := rand.New(source)
	d, err := openTestDisk(t, dir)
	check(t, err)
	d.throttled.Store(true)
	first, next := uint64(1), uint64(1)
	for term := range uint64(12) {
		var entries []*raft.Log
		next -= min(next-first, random.Uint64N(3)) // Raft may write over the end
		for range 3 + random.IntN(3*deleteStep) {
			data := make([]byte, []int{0, 1, ownBucket - 1, ownBucket, 5 * ownBucket}[random.IntN(5)])
			_, _ = source.Read(data)
			entries, next = append(entries, &raft.Log{Index: next, Term: term, Type: raft.LogType(next % 3), Data: data}), next+1
		}
		keep := first + random.Uint64N(next-first-1)
		for _, logs := range []raft.LogStore{d, model} {
			check(t, errors.Join(logs.StoreLogs(entries), logs.DeleteRange(next-1, next-1), logs.DeleteRange(first, keep-1)))
		}
		first, next = keep, next-1
	}
	check(t, d.Close())

	s, err := openStore(dir, true)
	check(t, err)
	defer s.Close()
	gotFirst, errFirst := s.FirstIndex()
	gotLast, errLast := s.LastIndex()
	check(t, errors.Join(errFirst, errLast))
	if gotFirst != first || gotLast != next-1 {
		t.Errorf("it has %d to %d, want %d to %d", gotFirst, gotLast, first, next-1)
	}
	for index := range next + 1 {
		var got, want raft.Log
		if err := s.GetLog(index, &got); !errors.Is(err, model.GetLog(index, &want)) || !cmp.Equal(got, want, cmpopts.EquateEmpty()) {
			t.Fatalf("entry %d differs: %v", index, err)
		}
	}
}

func TestAChangedByteInAnEntryIsDamage(t *testing.T) {
	for _, size := range []int{100, 3 * ownBucket} {
		dir, data := t.TempDir(), bytes.Repeat([]byte("entry"), size/5)
		d, err := openTestDisk(t, dir)
		check(t, err)
		check(t, errors.Join(d.StoreLog(&raft.Log{Index: 1, Term: 1, Data: data}), d.Close()))
		path := filepath.Join(dir, logFile)
		file, err := os.ReadFile(path)
		check(t, err)
		file[bytes.Index(file, data)+size/2]++
		check(t, os.WriteFile(path, file, 0o600))
		if _, err := openTestDisk(t, dir); !errors.Is(err, eventlog.ErrDamaged) {
			t.Errorf("with %d bytes: %v", size, err)
		}
	}
}

func TestASnapshotThatIsOvertakenOrCutShortLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	d, err := openTestDisk(t, dir)
	check(t, err)
	machine := &paced{FSM: counter{&voter{}}, disk: d, checkpoints: &checkpoints{}}
	state, err := machine.Snapshot()
	check(t, err)
	_, nowhere := raft.NewInmemTransport("")
	sink, err := d.snapshots.Create(raft.SnapshotVersionMax, 1, 1, voting("a"), 1, nowhere)
	check(t, errors.Join(err, machine.Restore(io.NopCloser(bytes.NewReader(make([]byte, 8))))))
	if err := state.Persist(sink); !errors.Is(err, errOvertaken) {
		t.Errorf("after a restore, an earlier snapshot gives %v", err)
	}

	check(t, d.Close()) // with the sink neither closed nor cancelled
	d, err = openTestDisk(t, dir)
	check(t, err)
	defer d.Close()
	if left, err := os.ReadDir(d.snapshots.dir); err != nil || len(left) > 0 {
		t.Errorf("these are left: %v, %v", left, err)
	}
}
