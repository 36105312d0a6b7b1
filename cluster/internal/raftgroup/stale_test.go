package raftgroup

import (
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

func (*voter) Complete(*pb.Greeting, string) {}
func (*voter) Admit(*pb.Greeting) error      { return nil }

func stoppedReplica(t *testing.T) Config {
	return Config{Dir: t.TempDir(), Server: "a", Log: slog.New(slog.DiscardHandler), Halt: func(error) {}, Tuning: Tuning{ElectionTimeout: time.Second}}
}

func TestAMissingSnapshotIsDamageThoughTheLogIsEmpty(t *testing.T) {
	c := stoppedReplica(t)
	check(t, InstallSnapshot(c, 5, func(w io.Writer) ([][]byte, error) {
		_, err := w.Write(make([]byte, 8))
		return [][]byte{{1}}, err
	}))
	check(t, Recover(c, counter{&voter{}})) // which leaves a snapshot, and no entry
	check(t, os.RemoveAll(filepath.Join(c.Dir, snapshotsDir)))
	if _, err := openDisk(c, c.settings().Logger); !errors.Is(err, eventlog.ErrDamaged) {
		t.Errorf("it opened with %v", err)
	}
}

func TestCommitsAreThoseThatWereReported(t *testing.T) {
	c := stoppedReplica(t)
	var reported []Watermark
	c.Committed = func(w Watermark) { reported = append(reported, w) }
	d, err := openDisk(c, c.settings().Logger)
	check(t, err)
	check(t, d.StoreLogs([]*raft.Log{{Index: 1}}))
	check(t, d.SetUint64([]byte(termKey), 1))
	check(t, d.Close())
	found, err := Inspect(c.Dir)
	check(t, err)
	if len(reported) != 3 || reported[1].Commits >= reported[2].Commits || found != reported[2] || found.Created == 0 {
		t.Errorf("the file is at %v, and %v were reported", found, reported)
	}
}

func TestASnapshotIsDueByBytesToo(t *testing.T) {
	t.Parallel()
	const entries, size = 64, 32 * bytesPerEntry
	leader := startVoters(t, time.Hour)[0]
	elect(t, leader)
	if leader.snapshotDue(entries) {
		t.Fatal("a snapshot is due from the start")
	}
	for range 2 {
		check(t, leader.Apply(make([]byte, size), 0).Error())
	}
	if !leader.snapshotDue(entries) {
		t.Error("no snapshot is due after two large entries")
	}
}

func TestASnapshotThatWasBeingDeletedIsNoDamage(t *testing.T) {
	c := stoppedReplica(t)
	check(t, InstallSnapshot(c, 5, func(w io.Writer) ([][]byte, error) {
		_, err := w.Write(make([]byte, 8))
		return [][]byte{{1}}, err
	}))
	check(t, Recover(c, counter{&voter{}}))
	halfDeleted := filepath.Join(c.Dir, snapshotsDir, "1-2-3")
	check(t, os.Mkdir(halfDeleted, 0o700))

	saved, err := Snapshots(c.Dir)
	check(t, err)
	for _, s := range saved {
		check(t, s.Read(func(io.Reader) error { return nil }))
	}
	d, err := openDisk(c, c.settings().Logger)
	check(t, err)
	check(t, d.Close())
	if _, err := os.Stat(halfDeleted); err == nil || len(saved) != keptSnapshots {
		t.Errorf("%d snapshots were listed, and the leftover gives %v", len(saved), err)
	}
}
