package shard

import (
	"context"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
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

// parseCatalogs returns once every catalog version of the committed state is in the cache.
func (r *Replica) parseCatalogs() {
	r.parsing.Lock()
	defer r.parsing.Unlock()
	var stored []*pb.CatalogVersion
	r.View(func(s *engine.State) { stored = s.CatalogVersions() })
	if err := r.catalogCache.Load(stored); err != nil {
		r.Metrics.Report(metrics.CatalogUnreadable, err)
	}
}
