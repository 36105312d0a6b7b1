// Package dryrun runs a catalog's calls in memory, with the real services and the real dialogue. It has no cluster and
// no socket: the caller moves the clock, speaks for the SSP, and answers external requests. It names no kind of service.
package dryrun

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/number"
)

// Runner stands in for a cluster of one partition, at the latest feature level. It is not safe for concurrent use.
type Runner struct {
	// Ported and Tables are what services look up. Nil is empty.
	Ported func(n services.Number, at time.Time) (routing number.Digits, ported bool)
	Tables services.Tables

	catalog    *catalog.Catalog
	kinds      services.Kinds
	start, now time.Time
	rows       map[string]row
	live       []*Call
	serial     uint32
}

// New returns a runner with no rows, whose clock stands at a time.
func New(c *catalog.Catalog, kinds services.Kinds, now time.Time) *Runner {
	// Log time starts above zero, which a dialogue takes for no deadline.
	return &Runner{catalog: c, kinds: kinds, start: now.Add(-time.Second), now: now, rows: map[string]row{}}
}

// Now returns the time on the runner's clock.
func (r *Runner) Now() time.Time { return r.now }

// Wait moves the clock on, and fires each timer that is due by then at its own time.
func (r *Runner) Wait(d time.Duration) {
	until := r.now.Add(d)
	for {
		c, due := r.nextTimer()
		if c == nil || due.After(until) {
			break
		}
		r.moveTo(due)
		c.expire()
	}
	r.moveTo(until)
}

func (r *Runner) moveTo(t time.Time) {
	if t.After(r.now) {
		r.now = t
	}
}

// nextTimer returns nil if no call is live.
func (r *Runner) nextTimer() (first *Call, due time.Time) {
	r.live = slices.DeleteFunc(r.live, (*Call).Done)
	for _, c := range r.live {
		if at := c.nextTimer(); first == nil || at.Before(due) {
			first, due = c, at
		}
	}
	return first, due
}

// Command implements services.Commander, so a kind's own API can fill in its rows, such as accounts.
func (r *Runner) Command(_ context.Context, kind, _ string, request, result proto.Message) error {
	named, err := r.kinds.Named(kind)
	if err != nil {
		return err
	}
	if named.Execute == nil {
		return fmt.Errorf("the kind of service %q takes no commands", kind)
	}
	encoded, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	tx := &tx{runner: r, kind: named, call: &Call{}}
	answer, err := named.Execute(tx, encoded)
	if err := errors.Join(err, tx.err); err != nil {
		return err
	}
	if encoded, err = proto.Marshal(answer); err != nil {
		return err
	}
	return proto.Unmarshal(encoded, result)
}

// Subscribe gives a subscriber a plan with a kind that has services.Subscriptions, such as an account on a tariff with
// ample credit.
func (r *Runner) Subscribe(kind *services.Kind, subscriber services.Number, plan string) error {
	tx := &tx{runner: r, kind: kind, call: &Call{}}
	kind.Subscriptions.Open(tx, subscriber, plan)
	return tx.err
}

// Partition implements services.Commander.
func (*Runner) Partition(string) uint8 { return 0 }

// world implements services.World.
type world struct{ runner *Runner }

func (w world) Now() time.Time          { return w.runner.now }
func (w world) Tables() services.Tables { return w.runner.Tables }

func (w world) Ported(n services.Number) (number.Digits, bool) {
	if w.runner.Ported == nil {
		return "", false
	}
	return w.runner.Ported(n, w.runner.now)
}
