package history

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

// position is the next event to read in one shard's history.
type position struct {
	batch uint64
	event int
	// checksum is that of the batch last read from, or zero. Without it, a cursor from another cluster or from
	// before a restore would skip records unnoticed.
	checksum uint32
	// generation is the cluster's, as that batch has it.
	generation uint64
}

func checksumOf(b *pb.Batch) uint32 {
	at := b.GetPosition()
	return crc32.ChecksumIEEE(fmt.Append(nil, at.GetLeaderEpoch(), at.GetLogTime(), b.GetWallTime())) | 1
}

// after returns a position that has read a batch up to an event, or all of it for zero.
func after(b *pb.Batch, event int) position {
	p := position{batch: b.GetPosition().GetSequence(), event: event, checksum: checksumOf(b), generation: b.GetPosition().GetGeneration()}
	if event == 0 {
		p.batch++
	}
	return p
}

// last returns the batch last read from.
func (p position) last() uint64 {
	if p.event == 0 {
		return p.batch - 1
	}
	return p.batch
}

// checkCursor refuses a cursor that has read what this cluster does not have. If a promotion or a restore has
// lost that, the error gives the cursor that goes on from the same point of the new history.
func (r *Reader) checkCursor(ctx context.Context, positions []position) error {
	rewound := slices.Clone(positions)
	for shard, at := range positions {
		known, err := r.knows(ctx, shard, at)
		if err == nil && !known {
			rewound[shard], err = r.rewind(ctx, shard, at)
		}
		if err != nil {
			return err
		}
	}
	if !slices.Equal(rewound, positions) {
		return fmt.Errorf("%w: it has read records that a promotion or a restore then lost; to go on with those since, use the cursor %s",
			ErrBadCursor, formatCursor(rewound))
	}
	return nil
}

// checkPosition is checkCursor for one shard, without the offer of another cursor.
func (r *Reader) checkPosition(ctx context.Context, shard int, at position) error {
	if known, err := r.knows(ctx, shard, at); known || err != nil {
		return err
	}
	return errOtherHistory
}

// knows reports whether the batch last read from is in this shard's history, or has expired.
func (r *Reader) knows(ctx context.Context, shard int, at position) (bool, error) {
	if at.checksum == 0 {
		return true, nil
	}
	batches, err := r.batches(ctx, shard, at.last())
	if err == nil && len(batches) == 0 {
		// The replicas in reach may only be behind. They are not once a leader has answered.
		if _, err = r.Leaders.ShardStatuses(ctx); err == nil {
			batches, err = r.batches(ctx, shard, at.last())
		}
	}
	if len(batches) == 0 {
		return false, err
	}
	expired := batches[0].GetPosition().GetSequence() != at.last()
	return expired || checksumOf(batches[0]) == at.checksum, nil
}

// rewind finds the batch with which the shard left a position's generation.
func (r *Reader) rewind(ctx context.Context, shard int, at position) (position, error) {
	var first *pb.Batch // of a later generation
	for low, high := uint64(1), at.last(); low <= high; {
		middle := low + (high-low)/2
		switch batches, err := r.batches(ctx, shard, middle); {
		case err != nil:
			return position{}, err
		case len(batches) == 0:
			high = middle - 1
		case batches[0].GetPosition().GetGeneration() > at.generation:
			first, high = batches[0], middle-1
		default:
			low = batches[0].GetPosition().GetSequence() + 1
		}
	}
	if first.GetLeftGeneration() != max(1, at.generation) {
		return position{}, errOtherHistory
	}
	return position{batch: first.GetPosition().GetSequence()}, nil
}

// A cursor is its format, "v1", and then "_batch.event.checksum" for each shard. Once the cluster has left its
// first generation, ".generation" follows the checksum.
const positionFormat = "%d.%d.%x"

func formatCursor(positions []position) string {
	cursor := []byte("v1")
	for _, p := range positions {
		cursor = fmt.Appendf(cursor, "_"+positionFormat, p.batch, p.event, p.checksum)
		if p.generation != 0 {
			cursor = fmt.Appendf(cursor, ".%d", p.generation)
		}
	}
	return string(cursor)
}

func parseCursor(cursor string, shards int) ([]position, error) {
	positions := make([]position, shards)
	parts := strings.Split(cursor, "_")[1:]
	for i := range positions {
		p := &positions[i]
		if i < len(parts) {
			_, _ = fmt.Sscanf(parts[i], positionFormat+".%d", &p.batch, &p.event, &p.checksum, &p.generation) // checked below
		}
		p.batch, p.event = max(1, p.batch), max(0, p.event)
	}
	// A malformed cursor is not written back as it came.
	if cursor != "" && cursor != formatCursor(positions) {
		return nil, fmt.Errorf("%.60q is %w", cursor, ErrBadCursor)
	}
	return positions, nil
}
