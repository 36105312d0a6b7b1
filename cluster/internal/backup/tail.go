package backup

import (
	"cmp"
	"errors"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/shard"
	"scpnode/eventlog"
)

// findTail adds the batches that follow the archives in the furthest of the Raft logs beside them. An archive
// trails its log by a second or so. As in a promotion, all that the log has then counts as committed.
//
// A log that leads somewhere else than to a known position is a deposed leader's, and is passed over.
func (as *archives) findTail(known *pb.Position) (err error) {
	var last uint64
	for _, a := range as.all {
		last = max(last, a.Last())
	}
	var start, furthest *pb.Position
	if last > 0 {
		batch, _, err := as.read(last)
		if err != nil {
			return nil //nolint:nilerr // the replay will come to it, unless it stops before
		}
		start = batch.GetPosition()
	}
	for _, dir := range as.dirs {
		tail, end, errLog := readTail(dir, start, known)
		err = errors.Join(err, errLog)
		order := cmp.Or(cmp.Compare(end.GetLeaderEpoch(), furthest.GetLeaderEpoch()), cmp.Compare(end.GetSequence(), furthest.GetSequence()))
		if len(tail) > 0 && order > 0 {
			as.tail, furthest = tail, end
		}
	}
	return err
}

func readTail(shardDir string, at, known *pb.Position) (tail []eventlog.Entry, end *pb.Position, err error) {
	trusted := at.GetSequence() >= known.GetSequence()
	err = raftgroup.ReadLog(shardDir, func(_ uint64, record []byte) {
		if batch, err := shard.DecodeBatch(record); err == nil && follows(batch, at) {
			at, tail = batch.GetPosition(), append(tail, shard.ArchiveEntry(batch, record))
			trusted = trusted || proto.Equal(at, known)
		}
	})
	if err != nil || !trusted {
		return nil, nil, err
	}
	return tail, at, nil
}

// follows reports whether a batch comes next after a position. It has the engine decide, by applying the batch
// without its events to a state that has only that position.
func follows(batch *pb.Batch, at *pb.Position) bool {
	state, err := engine.Restore(nil, func(yield func([]byte, error) bool) { yield(proto.Marshal(at)) })
	return err == nil && state.Apply(pb.PackedBatch{Head: batch}) == nil
}
