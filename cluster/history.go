package cluster

import (
	"context"
	"fmt"
	"slices"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
)

// history returns consecutive batches of a shard from a sequence number on, or from the oldest kept if
// that one has expired. It returns none at the end. Any replica that has them will do, this node's first.
func (n *Node) history(ctx context.Context, id int, from uint64) ([]*pb.Batch, error) {
	holders := n.membership().Holders(membership.Shard(id))
	if own := slices.Index(holders, n.config.Node); own > 0 {
		holders[0], holders[own] = holders[own], holders[0]
	}
	atEnd := false
	for _, holder := range holders {
		page, err := shard.ReadHistory(ctx, n.bus, id, holder, from)
		if err == nil && len(page.GetRecords()) == 0 && from <= page.GetFloor() {
			page, err = shard.ReadHistory(ctx, n.bus, id, holder, page.GetFloor()+1)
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
	return nil, fmt.Errorf("%w: no replica of shard %d can read batch %d", ErrUnavailable, id, from)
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
