package raftgroup

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"scpnode/eventlog"
)

const (
	keptSnapshots = 2
	snapshotsDir  = "snapshots"
	stateFile     = "state.bin"
	unfinished    = ".tmp"     // ends the name of a folder that is being written
	snapshotName  = "%d-%d-%d" // term, index, time
)

// snapshots is Raft's own store, which only logs damage and then passes over it.
type snapshots struct {
	*raft.FileSnapshotStore
	dir  string
	halt func(error)
}

// Open stops the node if the snapshot is damaged. A leader would otherwise fail to send it for ever.
func (s snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, state, err := s.FileSnapshotStore.Open(id)
	if _, system := errors.AsType[*fs.PathError](err); err != nil && !system {
		err = damaged(filepath.Join(s.dir, id, stateFile), err)
		s.halt(err)
	}
	return meta, state, err
}

// removeUnfinished deletes what a crash has left, which Raft would only pass over.
func (s snapshots) removeUnfinished() error {
	saved, err := listSnapshots(filepath.Dir(s.dir))
	if err != nil {
		return err
	}
	for _, old := range saved[:max(0, len(saved)-keptSnapshots)] {
		if err := os.RemoveAll(old.dir); err != nil {
			return err
		}
	}
	folders, err := os.ReadDir(s.dir)
	for _, folder := range folders {
		if strings.HasSuffix(folder.Name(), unfinished) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(s.dir, folder.Name())))
		}
	}
	return err
}

// Saved is a snapshot on disk.
type Saved struct {
	dir                string
	term, index, taken uint64
}

// Snapshots lists those that a group's folder keeps, oldest first. It changes nothing. An older one was being
// deleted when the node stopped, and may lack its files.
func Snapshots(dir string) ([]Saved, error) {
	all, err := listSnapshots(dir)
	return all[max(0, len(all)-keptSnapshots):], err
}

func listSnapshots(dir string) (all []Saved, err error) {
	folders, err := os.ReadDir(filepath.Join(dir, snapshotsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, folder := range folders {
		s := Saved{dir: filepath.Join(dir, snapshotsDir, folder.Name())}
		if _, err := fmt.Sscanf(folder.Name(), snapshotName+"\n", &s.term, &s.index, &s.taken); err == nil {
			all = append(all, s)
		}
	}
	slices.SortFunc(all, func(a, b Saved) int {
		return cmp.Or(cmp.Compare(a.term, b.term), cmp.Compare(a.index, b.index), cmp.Compare(a.taken, b.taken))
	})
	return all, nil
}

// Index returns the last entry of the log that it covers.
func (s Saved) Index() uint64 { return s.index }

// Taken returns when it was begun, by its node's clock.
func (s Saved) Taken() time.Time { return time.UnixMilli(int64(s.taken)).UTC() }

// Path returns the file that holds the state.
func (s Saved) Path() string { return filepath.Join(s.dir, stateFile) }

// Read gives the state to a function, and names the file in any error.
func (s Saved) Read(read func(io.Reader) error) error {
	if err := s.checkMeta(); err != nil {
		return err
	}
	file, err := os.Open(s.Path())
	if err != nil {
		return missing(s.Path(), err)
	}
	defer file.Close()
	if err := read(file); err != nil {
		return fmt.Errorf("%s: %w", s.Path(), err)
	}
	return nil
}

// checkMeta compares meta.json, which has no checksum, with the folder's name and the state's size and CRC.
func (s Saved) checkMeta() error {
	path := filepath.Join(s.dir, "meta.json")
	text, err := os.ReadFile(path)
	if err != nil {
		return missing(path, err)
	}
	var meta struct {
		raft.SnapshotMeta
		CRC []byte
	}
	if err := json.Unmarshal(text, &meta); err != nil {
		return damaged(path, err)
	}
	matchesFolder := meta.ID == filepath.Base(s.dir) && meta.Term == s.term && meta.Index == s.index
	if meta.Version != raft.SnapshotVersionMax || !matchesFolder || len(meta.Configuration.Servers) == 0 {
		return damaged(path, errors.New("it does not describe this snapshot"))
	}
	file, err := os.Open(s.Path())
	if err != nil {
		return missing(s.Path(), err)
	}
	defer file.Close()
	sum := crc64.New(crc64.MakeTable(crc64.ECMA))
	if size, err := io.Copy(sum, file); err != nil || size != meta.Size || !bytes.Equal(sum.Sum(nil), meta.CRC) {
		return damaged(s.Path(), cmp.Or(err, errors.New("it does not have the size and checksum that meta.json gives")))
	}
	return nil
}

func damaged(path string, cause error) error {
	return fmt.Errorf("%s: it is %w: %w", path, eventlog.ErrDamaged, cause)
}

func missing(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return damaged(path, errors.New("it is missing"))
	}
	return err
}

// InstallSnapshot gives a group that has no data the snapshot that a function writes, and after it the entries that
// the function returns. Recover must come next.
func InstallSnapshot(c Config, index uint64, state func(io.Writer) ([][]byte, error)) (err error) {
	d, err := openDisk(c, c.settings().Logger)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	const term = 1
	_, nowhere := raft.NewInmemTransport("")
	sink, err := d.snapshots.Create(raft.SnapshotVersionMax, index, term, voting(c.Server), 1, nowhere)
	if err != nil {
		return err
	}
	entries, err := state(sink)
	if err != nil {
		return errors.Join(err, sink.Cancel())
	}
	var logs []*raft.Log
	for i, data := range entries {
		logs = append(logs, &raft.Log{Index: index + 1 + uint64(i), Term: term, Data: data})
	}
	if err := sink.Close(); err != nil {
		return err
	}
	if err := d.StoreLogs(logs); err != nil {
		return err
	}
	return d.SetUint64([]byte(termKey), term)
}
