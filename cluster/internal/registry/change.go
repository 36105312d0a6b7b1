package registry

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/eventlog"
)

const (
	retryEvery = 50 * time.Millisecond
	// leaderWait is how long a change waits for there to be a leader. It outlasts an election.
	leaderWait = 5 * time.Second
	// The bus may drop a request or its answer. Each attempt waits twice as long as the last, so that a slow
	// commit is not asked for over and over.
	firstAttempt = time.Second
	commitLimit  = 15 * time.Second
	// followerWait is the least that a change waits for the other nodes to apply it.
	followerWait = time.Second
	maxQueries   = 256
)

// Commit has the leader append a change, and returns once this node has applied it, and the others have or
// are taken to be lost. It fills in the change's author, and a nonce by which a repeat is recognised.
func (r *Registry) Commit(ctx context.Context, change *pb.Change) (*pb.Receipt, error) {
	change.Author, change.Nonce = r.Author(ctx), rand.Text()
	began := time.Now()
	receipt, err := r.commit(ctx, change)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrUnavailable, err)
	}
	ctx, cancel := context.WithTimeout(ctx, followerWait+time.Since(began))
	defer cancel()
	var waiting sync.WaitGroup
	for _, m := range r.Membership().GetMembers() {
		waiting.Go(func() {
			_ = r.Bus.Request(ctx, bus.Applied(m.GetId()), &pb.Receipt{Index: receipt.GetIndex()}, &pb.Receipt{}) // it will catch up
		})
	}
	waiting.Wait()
	return receipt, nil
}

// Sync returns once this node has every change that was committed before.
func (r *Registry) Sync(ctx context.Context) error {
	if _, err := r.commit(ctx, &pb.Change{}); err != nil {
		return fmt.Errorf("%w: %w", bus.ErrUnavailable, err)
	}
	return nil
}

// ChangeMembership commits what a function makes of the next membership, and starts over if another change came first.
func (r *Registry) ChangeMembership(ctx context.Context, edit func(membership.Membership) error) error {
	for {
		if err := r.Sync(ctx); err != nil {
			return err
		}
		next := r.Membership().Next()
		if err := edit(next); err != nil {
			return err
		}
		receipt, err := r.Commit(ctx, &pb.Change{Body: &pb.Change_Membership{Membership: next.Membership}})
		if !receipt.GetConflict() {
			return err
		}
	}
}

func (r *Registry) commit(ctx context.Context, change *pb.Change) (*pb.Receipt, error) {
	ctx, cancel := context.WithTimeout(ctx, commitLimit)
	defer cancel()
	deadline, timeout := time.Now().Add(leaderWait), firstAttempt
	for ; ; time.Sleep(retryEvery) {
		receipt, err := r.request(ctx, change, timeout)
		if err == nil {
			return receipt, r.machine.await(ctx, receipt.GetIndex())
		}
		timedOut := errors.Is(err, context.DeadlineExceeded)
		if timedOut {
			timeout *= 2
		}
		slow := timedOut && r.group.HasLeader()
		if ctx.Err() != nil || !slow && time.Now().After(deadline) {
			return nil, fmt.Errorf("the registry may have no quorum: %w", err)
		}
	}
}

func (r *Registry) request(ctx context.Context, change *pb.Change, timeout time.Duration) (*pb.Receipt, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	ctx, stop := r.group.UntilNewLeader(ctx)
	defer stop()
	receipt := &pb.Receipt{}
	return receipt, r.Bus.Request(ctx, bus.Registry, change, receipt)
}

// serveChanges appends one change at a time, for as long as this node leads.
func (r *Registry) serveChanges(ctx context.Context, _ uint64) error {
	if err := r.bootstrap(ctx); err != nil {
		return err
	}
	inbox, err := r.Bus.Subscribe(bus.Registry)
	if err != nil {
		return err
	}
	defer inbox.Close()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case m := <-inbox.C:
			if change := new(pb.Change); inbox.Decode(m, change) {
				receipt, err := r.append(ctx, change)
				if err != nil {
					return err
				}
				inbox.Answer(m, receipt)
			}
		}
	}
}

// bootstrap commits what the first leader of a cluster, or of a generation, has only on its own disk.
func (r *Registry) bootstrap(ctx context.Context) (err error) {
	author := r.nodeAuthor()
	if own := r.Membership(); own.GetGeneration() > r.machine.membership.Load().GetGeneration() {
		if !own.Agreed() {
			own = own.Next()
			own.Instance = rand.Text()
		}
		_, err = r.append(ctx, &pb.Change{Author: author, Body: &pb.Change_Membership{Membership: own.Membership}})
	}
	if err == nil && r.machine.newest() == nil {
		seed := &pb.CatalogChange{Source: r.Seed, Comment: "the catalog file of " + r.Group.Node}
		_, err = r.append(ctx, &pb.Change{Author: author, Body: &pb.Change_Catalog{Catalog: seed}})
	}
	return err
}

func (r *Registry) append(ctx context.Context, change *pb.Change) (*pb.Receipt, error) {
	change.WallTime = time.Now().UnixMilli()
	payload, err := proto.Marshal(change)
	if err != nil {
		return nil, err
	}
	future := r.group.Apply(eventlog.Seal(payload), 0)
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case err = <-raftgroup.Outcome(future):
	}
	if err != nil {
		return nil, err
	}
	return future.Response().(*pb.Receipt), nil
}

// serveApplied tells other nodes when this one has applied an entry.
func (r *Registry) serveApplied(ctx context.Context, queries *bus.Inbox) {
	defer queries.Close()
	var waiting errgroup.Group
	waiting.SetLimit(maxQueries)
	for {
		select {
		case <-ctx.Done():
			_ = waiting.Wait() // an asker that gets no answer stops waiting by itself
			return
		case m := <-queries.C:
			waiting.TryGo(func() error {
				var query pb.Receipt
				if queries.Decode(m, &query) && r.machine.await(ctx, query.GetIndex()) == nil {
					queries.Answer(m, &query)
				}
				return nil
			})
		}
	}
}
