// Package reconciler is the loop that carries out the membership. It opens and deletes this node's shards, tells the
// cluster this node's addresses, and for each group that the node leads, changes the Raft configuration one step at a
// time. The membership itself is the operator's, and the loop only records in it what has been done.
package reconciler

import (
	"context"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/leadership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/spool"
)

const reconcileEvery = 100 * time.Millisecond

// Reconciler is what the loop works on.
type Reconciler struct {
	// Self has the addresses and the feature level that this node announces.
	Self     *pb.Member
	Dir      *datadir.Dir
	Groups   *replicas.Set
	Peers    *peers.Greeter
	Balancer *leadership.Balancer
	Draining func() bool
	// Superseded returns a later incarnation of this node that some shard knows, if there is one.
	Superseded func() (incarnation uint64, found bool)
	Spool      *spool.Spool
}

// Start logs the membership's warnings, and runs the loop until the node closes or halts.
func (r *Reconciler) Start(life *lifecycle.Scope) {
	for _, warning := range r.Dir.Membership().Warnings() {
		r.Dir.Log.Warn(warning)
	}
	life.Go(func(ctx context.Context) { life.HaltOn(r.run(ctx)) })
}

// run returns nil when the context ends, or else the reason why the node must halt.
func (r *Reconciler) run(ctx context.Context) error {
	report := func(err error) {
		if err != nil && ctx.Err() == nil {
			r.Dir.Metrics.Report(metrics.RegistryFault, err)
		}
	}
	for ctx.Err() == nil {
		if err := r.checkIncarnation(); err != nil {
			return err
		}
		if err := r.Groups.Update(); err != nil {
			return err
		}
		report(r.announce(ctx))
		for _, g := range r.Groups.Groups() {
			if g.Leads() {
				report(r.reconcile(ctx, g))
				report(r.Balancer.Rebalance(g, r.Draining()))
			}
		}
		report(r.Balancer.TransferIfIsolated(r.Groups.Groups()))
		select {
		case <-ctx.Done():
		case <-r.Dir.Changed():
		case <-time.After(reconcileEvery):
		}
	}
	return nil
}

// checkIncarnation has the node start again if a shard knows a later incarnation, since that shard drops its inputs.
func (r *Reconciler) checkIncarnation() error {
	known, superseded := r.Superseded()
	if !superseded {
		return nil
	}
	if err := r.Spool.RenumberIfNew(known); err != nil {
		return err
	}
	if err := r.Dir.Files.RaiseIncarnation(known); err != nil {
		return err
	}
	return fmt.Errorf("the cluster knows a later run of this node, whose clock may have gone back: %w", raftgroup.ErrRestart)
}

// announce tells the cluster this node's addresses and feature level, unless it knows them.
func (r *Reconciler) announce(ctx context.Context) error {
	m, registry := r.Dir.Membership(), r.Groups.Registry()
	listed := m.Member(r.Self.GetId())
	sameAddresses := listed.GetRaft() == r.Self.GetRaft() && listed.GetNats() == r.Self.GetNats()
	known := sameAddresses && listed.GetFeatureLevel() == r.Self.GetFeatureLevel()
	if known || !m.Agreed() || !registry.Raft().HasLeader() {
		return nil
	}
	return registry.ChangeMembership(ctx, func(next membership.Membership) error { return next.Announce(r.Self) })
}

// reconcile takes a group's next step. After the last, it lets the members that were leaving the group go.
func (r *Reconciler) reconcile(ctx context.Context, g replicas.Group) error {
	m := r.Dir.Membership()
	done, err := g.Reconcile(planFor(g.ID, m, r.Peers.Latest()))
	if err != nil {
		return fmt.Errorf("changing the members of %v: %w", g.ID, err)
	}
	if !done || len(m.GetGroups()[g.ID].GetLeaving()) == 0 {
		return nil
	}
	return r.Groups.Registry().ChangeMembership(ctx, func(next membership.Membership) error {
		if slices.Equal(next.Voters(g.ID), m.Voters(g.ID)) {
			next.Settle(g.ID)
		}
		return nil
	})
}

func planFor(g membership.Group, m membership.Membership, answers peers.Answers) raftgroup.Plan {
	applied := map[string]uint64{}
	plan := raftgroup.Plan{Applied: func(server string) uint64 { return applied[server] }}
	for _, id := range m.Voters(g) {
		plan.Voters = append(plan.Voters, m.Server(id))
		if status := answers[id].Replica(g); !status.GetArchiveGap() {
			applied[m.Server(id)] = status.GetApplied()
		}
	}
	for _, id := range m.Followers(g) {
		plan.Followers = append(plan.Followers, m.Server(id))
	}
	return plan
}
