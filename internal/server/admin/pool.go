package admin

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// maxWaiting is the length of each pool's queue.
	maxWaiting = 64
	// maxWait leaves time to read the body, for which the server allows maxTime in all.
	maxWait = 20 * time.Second
)

// Pool bounds how many requests of one expensive kind run at once. The next ones wait in order, with their
// bodies unread.
type Pool struct {
	kind     string
	size     int64
	running  *semaphore.Weighted
	admitted *semaphore.Weighted // running or waiting
}

// NewPool returns a pool that runs size requests at a time. Kind names them in errors, such as "searches".
// It panics if the pools together could hold more than half of maxInFlight, and so crowd out the cheap requests.
func (api *API) NewPool(kind string, size int64) *Pool {
	api.pooled += size + maxWaiting
	if api.pooled > maxInFlight/2 {
		panic(fmt.Sprintf("with a pool for %s, the pools can hold %d of the %d requests under way", kind, api.pooled, maxInFlight))
	}
	return newPool(kind, size)
}

func newPool(kind string, size int64) *Pool {
	return &Pool{kind: kind, size: size, running: semaphore.NewWeighted(size), admitted: semaphore.NewWeighted(size + maxWaiting)}
}

// pools are separate so that a reader cannot hold up a change, nor a search the export of CDRs.
type pools struct{ catalogChanges, catalogReads, imports, searches, cdrs, hashes *Pool }

func (api *API) newPools() pools {
	return pools{
		catalogChanges: api.NewPool("catalog changes", 1),
		catalogReads:   api.NewPool("catalog reads", 2),
		imports:        api.NewPool("import requests", 4),
		searches:       api.NewPool("searches", 8),
		cdrs:           api.NewPool("CDR requests", 4),
		hashes:         api.NewPool("state hash requests", 1),
	}
}

// enter waits for a turn. Unless it fails, the caller must leave.
func (p *Pool) enter(ctx context.Context) *Problem {
	if !p.admitted.TryAcquire(1) {
		return Problemf(http.StatusServiceUnavailable, "this node runs %s %d at a time, and %d are already waiting", p.kind, p.size, maxWaiting)
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if p.running.Acquire(ctx, 1) != nil {
		p.admitted.Release(1)
		return Problemf(http.StatusServiceUnavailable, "this node runs %s %d at a time, and this one got no turn within %v", p.kind, p.size, maxWait)
	}
	return nil
}

func (p *Pool) leave() {
	p.running.Release(1)
	p.admitted.Release(1)
}

// InPool makes a route's requests take turns with the others of a pool.
func (o *Operation) InPool(p *Pool) *Operation {
	serve := o.serve
	o.serve = func(w http.ResponseWriter, r *http.Request) {
		if problem := p.enter(r.Context()); problem != nil {
			writeProblem(w, problem)
			return
		}
		defer p.leave()
		serve(w, r)
	}
	return o
}
