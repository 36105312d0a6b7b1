package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
	"scpnode/eventlog"
)

// copyBytes is how much of an archive is copied in one commit.
const copyBytes = 16 << 20

var errForeign = errors.New("the archive is not of the backup's history: " +
	"it is of another cluster, or from the other side of a promotion or a restore")

// Replay takes a shard from a backup's state as far as some archives go, and copies them that far.
type Replay struct {
	Shard int
	State *engine.State
	// From are data directories, and Into the folder of the new archive.
	From []string
	Into string
	// Until stops the replay before the first batch that was decided later, unless it is zero.
	Until time.Time
	// CatalogVersions gathers the versions of the catalog that the shard adopts on the way.
	CatalogVersions map[uint64]*pb.CatalogVersion

	// LastBatch is when the last batch that was copied was decided.
	LastBatch time.Time
	// Copied counts the batches in the new archive, and Stopped reports whether Until has left any out.
	Copied  uint64
	Stopped bool

	backup  *pb.Position
	secrets map[uint32][]byte // by partition; they tell clusters apart
}

// Run replays and copies. Batches from before the backup may be missing, which costs only their CDRs.
func (r *Replay) Run(ctx context.Context) (err error) {
	sources, err := openArchives(r.From, r.Shard)
	defer sources.close()
	if err == nil && len(sources.all) == 0 {
		err = fmt.Errorf("none of the directories has shard-%d/archive; give the data directory of a node that held this shard", r.Shard)
	}
	if err != nil {
		return err
	}
	into, err := eventlog.OpenArchive(r.Into, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, into.Close()) }()

	r.backup, r.secrets = r.State.Position(), map[uint32][]byte{}
	for image := range contents(r.State) {
		if opened := image.GetHead().GetOpened(); opened != nil {
			r.secrets[image.GetPartition()] = opened.GetSecret()
		}
	}
	if err := sources.findTail(r.backup); err != nil {
		return fmt.Errorf("%w; without that file, the archive alone is used", err)
	}
	if err := r.copy(ctx, sources, into); err != nil {
		return err
	}
	exported := uint64(0)
	for _, a := range sources.all {
		exported = max(exported, a.Exported())
	}
	return into.SetExported(exported)
}

func (r *Replay) copy(ctx context.Context, sources *archives, into *eventlog.Archive) error {
	var entries []eventlog.Entry
	size := 0
	for n := sources.next(1); n != 0; n = sources.next(n + 1) {
		batch, record, err := sources.read(n)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return fmt.Errorf("batch %d: %w", n, err)
		}
		if reached := r.State.Position().GetSequence(); n > reached+1 {
			return fmt.Errorf("the archive has a gap: it lacks batches %d to %d; add another node's with --archive%s", reached+1, n-1, r.orStop())
		}
		decided := time.UnixMilli(batch.GetWallTime()).UTC()
		r.Stopped = n > r.backup.GetSequence() && !r.Until.IsZero() && decided.After(r.Until)
		if r.Stopped {
			break
		}
		if err := r.take(batch, record); err != nil {
			return fmt.Errorf("batch %d: %w", n, err)
		}
		r.LastBatch, r.Copied = decided, r.Copied+1
		entries = append(entries, shard.ArchiveEntry(batch, record))
		size += len(record)
		if size > copyBytes {
			if err := into.Append(entries); err != nil {
				return err
			}
			entries, size = nil, 0
		}
	}
	return into.Append(entries)
}

func (r *Replay) orStop() string {
	if r.State.Position() == r.backup {
		return ", or restore the backup alone"
	}
	return ", or stop with --until before " + r.LastBatch.Format(time.RFC3339Nano)
}

func (r *Replay) take(batch *pb.Batch, record []byte) error {
	at := batch.GetPosition()
	if at.GetSequence() <= r.backup.GetSequence() {
		return r.recognise(batch)
	}
	for _, event := range batch.GetEvents() {
		if catalogVersion := event.GetCatalogAdopted(); catalogVersion != nil {
			r.CatalogVersions[catalogVersion.GetVersion()] = catalogVersion
		}
	}
	err := applyRecord(r.State, batch, record)
	if errors.Is(err, engine.ErrFenced) {
		return errForeign
	}
	return err
}

// recognise refuses a batch that cannot have led to the backup's state.
func (r *Replay) recognise(batch *pb.Batch) error {
	at := batch.GetPosition()
	later := at.GetLeaderEpoch() > r.backup.GetLeaderEpoch() || at.GetLogTime() > r.backup.GetLogTime()
	if later || at.GetSequence() == r.backup.GetSequence() && !proto.Equal(at, r.backup) {
		return errForeign
	}
	for _, event := range batch.GetEvents() {
		if opened := event.GetPartitionOpened(); opened != nil && !bytes.Equal(opened.GetSecret(), r.secrets[event.GetPartition()]) {
			return errForeign
		}
	}
	return nil
}
