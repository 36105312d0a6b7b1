package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const enrolEvery = 50 * time.Millisecond

// notYet is a reason to wait for other nodes or for the operator, where any other error stops the start.
type notYet struct{ error }

// enrol settles this node's place before it opens any group. A node with its own data goes on at once, even
// alone. One without waits to be sure that it is founding the cluster, or joining it.
func (n *Node) enrol(ctx context.Context) error {
	logs := rate.Sometimes{Interval: 10 * time.Second}
	for began := time.Now(); ; sleep(ctx, min(time.Second, enrolEvery+time.Since(began)/10)) {
		err := n.tryEnrol(ctx)
		if _, waiting := errors.AsType[notYet](err); !waiting || ctx.Err() != nil {
			return err
		}
		if time.Since(began) > time.Second {
			logs.Do(func() { n.config.Log.Warn("waiting to join the cluster", "because", err) })
		}
	}
}

func (n *Node) tryEnrol(ctx context.Context) error {
	stored, answers := n.enrolment.get(), n.greetAll(ctx)
	own, self := membership.Membership{Membership: stored.GetMembership()}, n.config.Node
	if err := n.refuseForeign(answers); err != nil {
		return err
	}
	if err := n.checkSeen(answers); err != nil {
		return damage(n.config.DataDir, err)
	}
	n.outdone.Store(n.anotherServes(answers)) // so that the node starts withdrawn
	latest := own
	for _, r := range append(answers.memberships(), membership.Membership{Membership: stored.GetSuccessor()}) {
		if r.Agreed() && !r.Foreign(own) && r.After(latest) {
			latest = r
		}
	}
	if err := n.supported.Admits(latest.GetFeatureLevel()); err != nil {
		return err
	}
	switch {
	case latest.Membership == nil:
		return n.found(answers)
	case len(latest.GetGroups()) != n.config.Shards+1:
		return fmt.Errorf("the cluster has %d shards, but the configuration says %d", len(latest.GetGroups())-1, n.config.Shards)
	case latest.Member(self) == nil && own.Membership == nil:
		return notYet{fmt.Errorf("%s is not a member; run `scpnode member add %s`", self, self)}
	case latest.Member(self) == nil:
		return errors.Join(n.leftBehind(own, latest), n.enrolment.change(func(e *pb.NodeState) bool { e.Successor = latest.Membership; return true }))
	case own.GetGeneration() == latest.GetGeneration() && own.Server(self) == latest.Server(self) && stored.GetDamage() == "":
		return n.enrolment.change(func(e *pb.NodeState) bool { e.Membership = latest.Membership; return latest.After(own) })
	default:
		return n.join(ctx, latest, answers)
	}
}

// refuseForeign believes a majority, so that one stray node cannot stop a cluster.
func (n *Node) refuseForeign(answers answers) error {
	own := n.membership()
	foreign := len(slices.DeleteFunc(answers.memberships(), func(r membership.Membership) bool { return !r.Foreign(own) }))
	if 2*foreign > len(answers)+1 {
		return fmt.Errorf("%s holds the data of another cluster that is also called %q; move it away, and this node joins afresh", n.config.DataDir, n.config.Cluster)
	}
	return nil
}

func (n *Node) leftBehind(own, latest membership.Membership) error {
	why := "was removed from the cluster"
	if latest.GetGeneration() > own.GetGeneration() {
		why = fmt.Sprintf("is refused: the cluster went on to epoch %d without it, by a promotion or a restore", latest.GetGeneration())
	}
	return fmt.Errorf("node %[1]s %[2]s; to bring it back, run `scpnode member add %[1]s` and start it again", n.config.Node, why)
}

// found needs a majority to know of no cluster, or else a node with a new disk would begin a second one.
func (n *Node) found(answers answers) error {
	c := &n.config
	if err := n.refuseOrphans(); err != nil {
		return err
	}
	var members []*pb.Member
	var silent []error
	voters := 0
	for _, m := range c.Members {
		if members = append(members, m.stored()); m.Role == Standby {
			continue
		}
		if voters++; answers[m.ID].err != nil {
			silent = append(silent, fmt.Errorf("%s: %w", m.ID, answers[m.ID].err))
		}
	}
	if 2*len(silent) >= voters {
		return notYet{fmt.Errorf("a new cluster needs most of its members to be up: %w", errors.Join(silent...))}
	}
	first := membership.Found(members, c.Shards, c.Replicas, c.LeaderSites)
	for _, id := range slices.Sorted(maps.Keys(answers)) {
		if theirs := answers[id].hello.GetMembership(); theirs != nil && !slices.EqualFunc(theirs.GetGroups(), first.GetGroups(), samePlacement) {
			return fmt.Errorf("%s is founding the cluster with other members, sites, shards or replicas than this node's configuration has", id)
		}
	}
	var err error
	if first.FeatureLevel, err = n.foundingLevel(); err != nil {
		return err
	}
	return n.startAfresh(first)
}

// refuseOrphans keeps a new cluster from being founded on replicas that have no enrolment.
func (n *Node) refuseOrphans() error {
	for g := range membership.Shard(n.config.Shards) {
		if _, err := os.Stat(n.groupDir(g)); err != nil {
			continue
		}
		err := fmt.Errorf("%s was damaged or lost, or a restore was cut short, and no other node knows the cluster; restore a backup",
			filepath.Join(n.config.DataDir, eventlog.HomeFile))
		if len(n.others()) > 0 {
			return notYet{err}
		}
		return err
	}
	return nil
}

func samePlacement(a, b *pb.Placement) bool { return slices.Equal(a.GetVoters(), b.GetVoters()) }

// join starts from nothing. If the cluster has known another disk of this node, it must agree first.
func (n *Node) join(ctx context.Context, latest membership.Membership, answers answers) error {
	if n.mayHaveVoted(latest, answers) {
		var err error
		if latest, err = n.enlist(ctx, answers); err != nil {
			if damage := n.enrolment.get().GetDamage(); damage != "" {
				err = fmt.Errorf("%s; %w", damage, err)
			}
			return notYet{err}
		}
	}
	for g := range membership.Shard(n.config.Shards) {
		if err := n.setAside(g); err != nil {
			return err
		}
	}
	if stored := n.enrolment.get(); stored.GetDiverged() {
		n.metrics.Report(metrics.ReplicaDiverged, errors.New(stored.GetDamage()))
	} else if stored.GetDamage() != "" {
		n.metrics.Report(metrics.FileDamaged, errors.New(stored.GetDamage()))
	}
	return n.startAfresh(latest)
}

// mayHaveVoted reports whether this node has run as the server that a membership makes it. It can have voted before
// it told the cluster its level.
func (n *Node) mayHaveVoted(r membership.Membership, answers answers) bool {
	m := r.Member(n.config.Node)
	for _, a := range answers {
		seen := a.hello.GetSeen()
		if len(seen.GetGroups()) > 0 && seen.GetGeneration() == r.GetGeneration() && seen.GetDisk() == m.GetDisk() {
			return true
		}
	}
	return m.GetFeatureLevel() != 0 || n.enrolment.get().GetDamage() != ""
}

func (n *Node) enlist(ctx context.Context, answers answers) (membership.Membership, error) {
	err := errors.New("no other node answers")
	for id, a := range answers {
		if !(membership.Membership{Membership: a.hello.GetMembership()}).Agreed() {
			continue
		}
		var hello *pb.Hello
		if hello, err = n.greet(ctx, id, true); err == nil {
			return membership.Membership{Membership: hello.GetMembership()}, nil
		}
	}
	return membership.Membership{}, fmt.Errorf("a node without its data needs a quorum of the others: %w", err)
}

// setAside moves a group's folder out of the way, for the operator to look at or delete.
func (n *Node) setAside(g membership.Group) error {
	if _, err := os.Stat(n.groupDir(g)); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	aside := filepath.Join(n.config.DataDir, fmt.Sprint("set-aside-", n.enrolment.home.Run))
	n.config.Log.Warn("setting a replica aside, to copy it afresh from the others", "group", g, "to", aside, "damage", n.enrolment.get().GetDamage())
	if err := os.MkdirAll(aside, 0o700); err != nil {
		return err
	}
	if err := os.Rename(n.groupDir(g), filepath.Join(aside, g.String())); err != nil {
		return err
	}
	return eventlog.SyncDir(n.config.DataDir)
}
