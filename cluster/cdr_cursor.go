package cluster

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"scpnode/cluster/internal/pb"
)

// ErrBadCursor means that a cursor did not come from this cluster.
var ErrBadCursor = errors.New("not a cursor of this cluster")

var errOtherHistory = fmt.Errorf("%w: it is from another one, or from a history that a promotion or a restore has replaced", ErrBadCursor)

// place is the next event to read in one shard's history.
type place struct {
	batch uint64
	event int
	// mark is that of the batch last read from, or zero. Without it, a cursor from another cluster or from
	// before a restore would skip records unnoticed.
	mark uint32
	// epoch is the cluster epoch as that batch has it.
	epoch uint64
}

func markOf(b *pb.Batch) uint32 {
	at := b.GetPosition()
	return crc32.ChecksumIEEE(fmt.Append(nil, at.GetLeaderEpoch(), at.GetLogTime(), b.GetWallTime())) | 1
}

// after returns a place that has read a batch up to an event, or all of it for zero.
func after(b *pb.Batch, event int) place {
	p := place{batch: b.GetPosition().GetSequence(), event: event, mark: markOf(b), epoch: b.GetPosition().GetGeneration()}
	if event == 0 {
		p.batch++
	}
	return p
}

// last returns the batch last read from.
func (p place) last() uint64 {
	if p.event == 0 {
		return p.batch - 1
	}
	return p.batch
}

// checkCursor refuses a cursor that has read what this cluster does not have. If a promotion or a restore has
// lost that, the error gives the cursor that goes on from the same point of the new history.
func (n *Node) checkCursor(ctx context.Context, places []place) error {
	rewound := slices.Clone(places)
	for shard, at := range places {
		known, err := n.knows(ctx, shard, at)
		if err == nil && !known {
			rewound[shard], err = n.rewind(ctx, shard, at)
		}
		if err != nil {
			return err
		}
	}
	if !slices.Equal(rewound, places) {
		return fmt.Errorf("%w: it has read records that a promotion or a restore then lost; to go on with those since, use the cursor %s", ErrBadCursor, formatCursor(rewound))
	}
	return nil
}

// checkPlace is for a reader that is offered no way on.
func (n *Node) checkPlace(ctx context.Context, shard int, at place) error {
	if known, err := n.knows(ctx, shard, at); known || err != nil {
		return err
	}
	return errOtherHistory
}

// knows reports whether the batch last read from is in this shard's history, or has expired.
func (n *Node) knows(ctx context.Context, shard int, at place) (bool, error) {
	if at.mark == 0 {
		return true, nil
	}
	batches, err := n.history(ctx, shard, at.last())
	if err == nil && len(batches) == 0 {
		// The replicas in reach may only be behind. They are not once a leader has answered.
		if _, err = n.Overview(ctx); err == nil {
			batches, err = n.history(ctx, shard, at.last())
		}
	}
	return len(batches) > 0 && (batches[0].GetPosition().GetSequence() != at.last() || markOf(batches[0]) == at.mark), err
}

// rewind finds the batch with which the shard left a place's cluster epoch.
func (n *Node) rewind(ctx context.Context, shard int, at place) (place, error) {
	var first *pb.Batch // of a later epoch
	for low, high := uint64(1), at.last(); low <= high; {
		middle := low + (high-low)/2
		switch batches, err := n.history(ctx, shard, middle); {
		case err != nil:
			return place{}, err
		case len(batches) == 0:
			high = middle - 1
		case batches[0].GetPosition().GetGeneration() > at.epoch:
			first, high = batches[0], middle-1
		default:
			low = batches[0].GetPosition().GetSequence() + 1
		}
	}
	if first.GetLeftGeneration() != max(1, at.epoch) {
		return place{}, errOtherHistory
	}
	return place{batch: first.GetPosition().GetSequence()}, nil
}

// A cursor is its format, "v1", and then "_batch.event.mark" for each shard, with ".epoch" after the first epoch.
const placeFormat = "%d.%d.%x"

func formatCursor(places []place) string {
	cursor := []byte("v1")
	for _, p := range places {
		if cursor = fmt.Appendf(cursor, "_"+placeFormat, p.batch, p.event, p.mark); p.epoch != 0 {
			cursor = fmt.Appendf(cursor, ".%d", p.epoch)
		}
	}
	return string(cursor)
}

func parseCursor(cursor string, shards int) ([]place, error) {
	places := make([]place, shards)
	parts := strings.Split(cursor, "_")[1:]
	for i := range places {
		p := &places[i]
		if i < len(parts) {
			_, _ = fmt.Sscanf(parts[i], placeFormat+".%d", &p.batch, &p.event, &p.mark, &p.epoch) // judged below
		}
		p.batch, p.event = max(1, p.batch), max(0, p.event)
	}
	// Whatever was wrong with it, it will not be written the same way.
	if cursor != "" && cursor != formatCursor(places) {
		return nil, fmt.Errorf("%.60q is %w", cursor, ErrBadCursor)
	}
	return places, nil
}
