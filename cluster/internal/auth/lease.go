package auth

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"scpnode/cluster/internal/registry"
)

const (
	// leaseLength is how long a node that is cut off goes on trusting its copy. It outlasts an election.
	leaseLength = 10 * time.Second
	renewAfter  = 2 * time.Second
	renewWithin = 3 * time.Second
)

// lease is when this node's copy of the registry was last known to be complete.
type lease struct {
	from     atomic.Pointer[time.Time]
	renewing singleflight.Group
}

func (l *lease) age() time.Duration {
	if from := l.from.Load(); from != nil {
		return time.Since(*from)
	}
	return leaseLength
}

// await returns once this node has every change that was committed over leaseLength ago. Frequent callers
// never wait, and cost the log one entry every renewAfter between them.
func (l *lease) await(ctx context.Context, r *registry.Registry) error {
	for {
		age := l.age()
		if age < renewAfter {
			return nil
		}
		renewed := l.renewing.DoChan("", func() (any, error) {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renewWithin)
			defer cancel()
			began := time.Now()
			err := r.Sync(ctx)
			if err == nil {
				l.from.Store(&began)
			}
			return nil, err
		})
		if age < leaseLength {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case outcome := <-renewed:
			if outcome.Err != nil {
				return outcome.Err
			}
		}
	}
}
