package cluster

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"

	"scpnode/cluster/internal/pb"
)

// ErrBadCursor means that a cursor did not come from this cluster.
var ErrBadCursor = errors.New("not a cursor of this cluster")

// place is the next event to read in one shard's history.
type place struct {
	batch uint64
	event int
	// mark is that of the batch last read from, or zero. Without it, a cursor from another cluster or from
	// before a restore would skip records unnoticed.
	mark uint32
}

func markOf(b *pb.Batch) uint32 {
	at := b.GetPosition()
	return crc32.ChecksumIEEE(fmt.Append(nil, at.GetEpoch(), at.GetLogTime(), b.GetWallTime())) | 1
}

// checkPlace makes sure that the batch last read from is in this shard's history, unless it has expired.
func (n *Node) checkPlace(ctx context.Context, shard int, at place) error {
	if at.mark == 0 {
		return nil
	}
	last := at.batch
	if at.event == 0 {
		last--
	}
	batches, err := n.history(ctx, shard, last)
	if err == nil && len(batches) == 0 {
		// The replicas in reach may only be behind. They are not once a leader has answered.
		if _, err = n.Overview(ctx); err == nil {
			batches, err = n.history(ctx, shard, last)
		}
	}
	if err != nil {
		return err
	}
	if len(batches) == 0 || batches[0].GetPosition().GetSequence() == last && markOf(batches[0]) != at.mark {
		return fmt.Errorf("%w: it is from another one, or from after the point to which this one was restored", ErrBadCursor)
	}
	return nil
}

// A cursor is its format, "v1", and then "_batch.event.mark" for each shard.
const placeFormat = "%d.%d.%x"

func formatCursor(places []place) string {
	cursor := []byte("v1")
	for _, p := range places {
		cursor = fmt.Appendf(cursor, "_"+placeFormat, p.batch, p.event, p.mark)
	}
	return string(cursor)
}

func parseCursor(cursor string, shards int) ([]place, error) {
	places := make([]place, shards)
	parts := strings.Split(cursor, "_")[1:]
	for i := range places {
		p := &places[i]
		if i < len(parts) {
			_, _ = fmt.Sscanf(parts[i], placeFormat, &p.batch, &p.event, &p.mark) // judged below
		}
		p.batch, p.event = max(1, p.batch), max(0, p.event)
	}
	// Whatever was wrong with it, it will not be written the same way.
	if cursor != "" && cursor != formatCursor(places) {
		return nil, fmt.Errorf("%.60q is %w", cursor, ErrBadCursor)
	}
	return places, nil
}
