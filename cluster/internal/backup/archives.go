package backup

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
	"scpnode/eventlog"
)

const pageBytes = 1 << 20

// archives is one shard's history, as the data directories of some nodes have it between them.
type archives struct {
	all  []*archive
	dirs []string // the shard's folders
	// tail is what follows them in Raft's log, which a stopped node may not have known to be committed.
	tail []eventlog.Entry
}

type archive struct {
	*eventlog.Archive
	dir  string
	page []eventlog.Entry // read ahead
}

// openArchives passes over a directory that does not have the shard.
func openArchives(dataDirs []string, id int) (as *archives, err error) {
	as = &archives{}
	for _, dataDir := range dataDirs {
		shardDir := filepath.Join(dataDir, membership.Shard(id).String())
		as.dirs = append(as.dirs, shardDir)
		dir := shard.ArchiveDir(shardDir)
		a, errOpen := eventlog.ReadArchive(dir)
		if errOpen == nil {
			as.all = append(as.all, &archive{Archive: a, dir: dir})
		} else if !errors.Is(errOpen, fs.ErrNotExist) {
			err = errors.Join(err, errOpen)
		}
	}
	return as, err
}

func (as *archives) close() {
	for _, a := range as.all {
		_ = a.Close() // nothing was written
	}
}

// next returns the first batch that any of them has from one on, or zero.
func (as *archives) next(from uint64) (first uint64) {
	for _, a := range as.all {
		if n := a.Next(from); n != 0 && (first == 0 || n < first) {
			first = n
		}
	}
	if first == 0 && len(as.tail) > 0 && from <= as.tail[len(as.tail)-1].Sequence {
		return max(from, as.tail[0].Sequence)
	}
	return first
}

// floor returns the batch up to which one of them knows that what is missing has expired.
func (as *archives) floor() (floor uint64) {
	for _, a := range as.all {
		own, _ := a.Extent()
		floor = max(floor, own)
	}
	return floor
}

// read returns a batch that next has named. All that have it must agree.
func (as *archives) read(sequence uint64) (*pb.Batch, []byte, error) {
	var record []byte
	var holder string
	for _, a := range as.all {
		own, err := a.record(sequence)
		switch {
		case err != nil:
			return nil, nil, err
		case own == nil:
		case record == nil:
			record, holder = own, a.dir
		case !bytes.Equal(own, record):
			return nil, nil, fmt.Errorf("it differs between %s and %s; they are of two clusters, or one is from before a promotion or a restore",
				holder, a.dir)
		}
	}
	if record == nil {
		record = as.tail[sequence-as.tail[0].Sequence].Record
	}
	batch, err := shard.DecodeBatch(record)
	if got := batch.GetPosition().GetSequence(); err == nil && got != sequence {
		err = fmt.Errorf("%s has batch %d in its place", holder, got)
	}
	return batch, record, err
}

func (a *archive) record(sequence uint64) (_ []byte, err error) {
	if len(a.page) == 0 || sequence < a.page[0].Sequence || sequence > a.page[len(a.page)-1].Sequence {
		a.page, err = a.Read(sequence, pageBytes)
		if len(a.page) == 0 {
			return nil, err
		}
	}
	return a.page[sequence-a.page[0].Sequence].Record, nil
}
