// Package lifecycle owns how a node stops: the reason why it has halted, and the order in which its parts close. Each
// part adds its loops and its closers as it opens, and they end in the reverse order.
package lifecycle

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
)

// Scope is one run of a node. Go, OnClose and Close belong to the goroutine that starts and stops it; the rest is for any.
type Scope struct {
	diagnose func(cause error) error
	halted   chan error
	failed   atomic.Bool
	closers  []func() error
}

// New returns a scope that passes the cause of a halt through diagnose.
func New(diagnose func(cause error) error) *Scope {
	return &Scope{diagnose: diagnose, halted: make(chan error, 1)}
}

// HaltOn asks the node's owner to close it, unless the cause is nil. Only the first cause counts.
func (s *Scope) HaltOn(cause error) {
	if cause != nil && !s.failed.Swap(true) {
		s.halted <- s.diagnose(cause)
	}
}

// Halted delivers the cause.
func (s *Scope) Halted() <-chan error { return s.halted }

// Failed reports whether the node has halted.
func (s *Scope) Failed() bool { return s.failed.Load() }

// OnClose adds a closer.
func (s *Scope) OnClose(closer func() error) { s.closers = append(s.closers, closer) }

// Go starts a loop. Close ends its context in turn, and waits for it.
func (s *Scope) Go(loop func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { loop(ctx) })
	s.OnClose(func() error {
		stop()
		running.Wait()
		return nil
	})
}

// Close runs every closer, the last first.
func (s *Scope) Close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
