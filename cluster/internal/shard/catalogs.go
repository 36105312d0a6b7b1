package shard

import (
	"context"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
)

// keepCatalogsParsed runs on followers too, so that one which takes over has nothing to parse.
func (r *Replica) keepCatalogsParsed(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.machine.catalogsChanged:
			r.parseCatalogs()
		}
	}
}

// parseCatalogs returns once every catalog version of the committed state is on the shelf.
func (r *Replica) parseCatalogs() {
	r.parsing.Lock()
	defer r.parsing.Unlock()
	var stored []*pb.Edition
	r.View(func(s *core.State) { stored = s.Editions() })
	if err := r.shelf.Load(stored); err != nil {
		r.Tally.Report(tally.CatalogUnreadable, err)
	}
}
