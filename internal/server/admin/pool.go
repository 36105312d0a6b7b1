package admin

import (
	"context"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// maxWaiting keeps all the pools' queues together well under maxInFlight, which leaves room for top-ups.
	maxWaiting = 64
	// maxWait leaves time to read the body, for which the server allows maxTime in all.
	maxWait = 20 * time.Second
)

// pool bounds how many requests of one expensive kind run at once. The next ones wait in order, with their
// bodies unread.
type pool struct {
	kind     string
	size     int64
	running  *semaphore.Weighted
	admitted *semaphore.Weighted // running or waiting
}

func newPool(kind string, size int64) *pool {
	return &pool{kind: kind, size: size, running: semaphore.NewWeighted(size), admitted: semaphore.NewWeighted(size + maxWaiting)}
}

// pools are apart so that a reader cannot hold up a change, nor a search the export of CDRs.
type pools struct{ catalogChanges, catalogReads, imports, flows, searches, cdrs, hashes *pool }

func newPools() pools {
	return pools{
		catalogChanges: newPool("catalog changes", 1),
		catalogReads:   newPool("catalog reads", 2),
		imports:        newPool("import requests", 4),
		flows:          newPool("toll-free requests", 4),
		searches:       newPool("searches", 8),
		cdrs:           newPool("CDR requests", 4),
		hashes:         newPool("state hash requests", 1),
	}
}

// enter waits for a turn. Unless it fails, the caller must leave.
func (p *pool) enter(ctx context.Context) error {
	if !p.admitted.TryAcquire(1) {
		return problemf(http.StatusServiceUnavailable, "this node runs %s %d at a time, and %d are already waiting", p.kind, p.size, maxWaiting)
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if p.running.Acquire(ctx, 1) != nil {
		p.admitted.Release(1)
		return problemf(http.StatusServiceUnavailable, "this node runs %s %d at a time, and this one got no turn within %v", p.kind, p.size, maxWait)
	}
	return nil
}

func (p *pool) leave() {
	p.running.Release(1)
	p.admitted.Release(1)
}

// in makes a route's requests take turns with the others of a pool.
func (o *operation) in(p *pool) *operation {
	serve := o.serve
	o.serve = func(w http.ResponseWriter, r *http.Request) {
		if err := p.enter(r.Context()); err != nil {
			refuse(w, r, err)
			return
		}
		defer p.leave()
		serve(w, r)
	}
	return o
}
