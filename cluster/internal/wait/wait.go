// Package wait has the two steps that a node's background loops share.
package wait

import (
	"context"
	"time"
)

// Sleep returns after a time, or sooner if the context ends.
func Sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// Notify wakes the reader of a channel with room for one value. It never blocks.
func Notify(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
