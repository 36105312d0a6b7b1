// Package history reads what the shards have committed: CDRs, calls, traces, and the list of changes. It asks the
// replicas' archives over the bus, at whichever node has them, and owns the cursors by which a reader goes on. It
// changes no state; it only tells the replicas how far the CDRs have been exported.
package history

import (
	"context"
	"fmt"
	"slices"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
	"scpnode/services"
)

// maxPagesScanned bounds the work of one request, for each shard.
const maxPagesScanned = 64

// Reader is safe for concurrent use.
type Reader struct {
	Node       string
	Layout     engine.Layout
	Kinds      services.Kinds
	Membership func() membership.Membership
	Bus        *bus.Bus
	Peers      Peers
	Leaders    Leaders
	Registry   Registry
}

// Peers says how far each node's replicas have got.
type Peers interface {
	Self() peers.Answer
	Latest() peers.Answers
}

// Leaders asks every shard's leader, through the log.
type Leaders interface {
	ShardStatuses(context.Context) ([]*pb.ShardStatus, error)
}

// Registry has the notes of the changes that no shard holds.
type Registry interface {
	Sync(context.Context) error
	Notes() []*pb.Note
}

// batches returns consecutive batches of a shard from a sequence number on, or from the oldest kept if
// that one has expired. It returns none at the end. Any replica that has them will do, this node's first.
func (r *Reader) batches(ctx context.Context, id int, from uint64) ([]*pb.Batch, error) {
	holders := r.Membership().Holders(membership.Shard(id))
	if own := slices.Index(holders, r.Node); own > 0 {
		holders[0], holders[own] = holders[own], holders[0]
	}
	atEnd := false
	for _, holder := range holders {
		page, err := shard.ReadHistory(ctx, r.Bus, id, holder, from)
		if err == nil && len(page.GetRecords()) == 0 && from <= page.GetFloor() {
			page, err = shard.ReadHistory(ctx, r.Bus, id, holder, page.GetFloor()+1)
		}
		switch {
		case err != nil:
		case len(page.GetRecords()) > 0:
			return decodeBatches(page.GetRecords())
		case from > page.GetApplied():
			atEnd = true // but another replica may be further on
		}
	}
	if atEnd {
		return nil, nil
	}
	return nil, fmt.Errorf("%w: no replica of shard %d can read batch %d", bus.ErrUnavailable, id, from)
}

func decodeBatches(records [][]byte) (batches []*pb.Batch, err error) {
	batches = make([]*pb.Batch, len(records))
	for i, record := range records {
		if batches[i], err = shard.DecodeBatch(record); err != nil {
			return nil, err
		}
	}
	return batches, nil
}
