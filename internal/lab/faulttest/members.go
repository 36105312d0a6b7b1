package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/server/admin"
)

// changeLimit is how long a change of membership waits at one node before it goes to another.
const changeLimit = 6 * time.Second

// resize adds a member or removes one, often with another fault while the replicas move.
func (r *round) resize() {
	members := len(r.currentMembers())
	if members == minMembers || members < maxMembers && r.oneIn(3) {
		r.add()
		r.maybeInjectFault()
	} else {
		r.remove(r.victim())
	}
}

// maybeInjectFault injects a fault during a change of membership, two times in three.
func (r *round) maybeInjectFault() {
	r.pause(0, 500)
	if !r.oneIn(3) {
		r.injectAny()
	}
	r.pause(300, 1500)
}

// add brings in a new node, or one that was removed, with its old data.
func (r *round) add() {
	spare := without(r.cluster.Nodes, r.currentMembers()...)
	if len(r.cluster.Nodes) < maxMembers && (r.oneIn(2) || len(spare) == 0) {
		n, _, err := r.cluster.Grow(siteOf(len(r.cluster.Nodes)))
		if !r.check(err) || !r.check(r.ssp.attach(n)) {
			return
		}
		spare = []*devcluster.Node{n}
	}
	n := pick(r, spare)
	joiner, err := r.mesh.Join(n)
	if !r.check(err) {
		return
	}
	r.set(n, "Adding "+n.ID, admin.MemberChange{Site: joiner.Site, Raft: joiner.Raft, NATS: joiner.NATS})
	r.setMembers(append(r.currentMembers(), n))
	r.setLeaving(nil)
	r.start(n)
}

// siteOf gives each node a site of its own, as the first three have, so that preferring a site picks a node.
func siteOf(index int) string { return string(rune('a' + index)) }

// remove takes out a member that is dead, cut off from Raft (hashicorp/raft issue 524), or well.
func (r *round) remove(n *devcluster.Node) {
	roll := r.random.IntN(3)
	switch roll {
	case 0:
		r.kill(n)
		r.stopped = without(r.stopped, n)
	case 1:
		r.cutRaft(n)
	}
	r.setLeaving(n)
	r.setMembers(without(r.currentMembers(), n))
	r.change([]string{n.ID}, "Removing member "+n.ID, func(ctx context.Context, c *admin.Client) error {
		_, err := c.RemoveMember(ctx, n.ID)
		if p, refused := errors.AsType[*admin.Problem](err); refused && p.Status == http.StatusNotFound {
			return nil // an earlier try did it
		}
		return err
	})
	r.pause(300, 1500)
	r.mesh.Heal()
	r.await(n.ID+" to stop by itself", func() error {
		if roll != 0 && n.Ended() == nil {
			return errors.New("it still runs")
		}
		return nil
	})
}

func (r *round) setLeaving(n *devcluster.Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.leaving = n
}

// changeRole makes a member a witness or a standby for a while. It may be cut off when it loses its vote
// (hashicorp/raft issue 524).
func (r *round) changeRole() {
	n, role := r.victim(), pick(r, []cluster.Role{cluster.Witness, cluster.Standby, cluster.Standby})
	if r.oneIn(3) {
		r.cutRaft(n)
	}
	r.set(n, fmt.Sprintf("Making %s a %v", n.ID, role), admin.MemberChange{Role: &role})
	r.undo = append(r.undo, func() { r.set(n, "Making "+n.ID+" full", admin.MemberChange{Role: new(cluster.Full)}) })
	r.maybeInjectFault()
}

// drainOne drains a member, and may move the lead as well.
func (r *round) drainOne() {
	n := r.victim()
	r.set(n, "Draining "+n.ID, admin.MemberChange{Drained: new(true)})
	r.undo = append(r.undo, func() { r.set(n, "Resuming "+n.ID, admin.MemberChange{Drained: new(false)}) })
	if r.oneIn(2) {
		r.prefer(pick(r, r.currentMembers()))
	}
	r.maybeInjectFault()
}

func (r *round) set(n *devcluster.Node, what string, change admin.MemberChange) {
	r.change(nil, what, func(ctx context.Context, c *admin.Client) error {
		_, err := c.SetMember(ctx, n.ID, change)
		return err
	})
}

// prefer asks for a node to lead, until the round ends.
func (r *round) prefer(n *devcluster.Node) {
	setSites := func(what string, sites ...string) {
		r.change(nil, what, func(ctx context.Context, c *admin.Client) error {
			_, err := c.SetLeaderSites(ctx, append([]string{}, sites...))
			return err
		})
	}
	setSites("Preferring the site of "+n.ID, siteOf(slices.Index(r.cluster.Nodes, n)))
	r.undo = append(r.undo, func() { setSites("Preferring no site") })
}

// transferLeadership waits until a node has been handed the round's shard.
func (r *round) transferLeadership(n *devcluster.Node) {
	r.prefer(n)
	r.await(fmt.Sprintf("%s to lead shard %d", n.ID, r.shard), func() error {
		status, err := r.at(n).Node(r.ctx)
		if err == nil && !slices.ContainsFunc(status.Replicas, func(c cluster.Replica) bool { return c.Shard == r.shard && c.Role == "leader" }) {
			err = fmt.Errorf("its replicas are %+v", status.Replicas)
		}
		return err
	})
}

// change tries the members in turn, until one has committed it.
func (r *round) change(lossy []string, what string, request func(context.Context, *admin.Client) error) {
	if !r.inject(lossy, "%s.", what) {
		return
	}
	members, tries := shuffled(r, r.currentMembers()), 0
	r.await("a change of membership", func() error {
		ctx, cancel := context.WithTimeout(r.ctx, changeLimit)
		defer cancel()
		tries++
		return request(ctx, r.at(members[tries%len(members)]))
	})
}
