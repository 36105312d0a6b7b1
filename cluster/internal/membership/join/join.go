// Package join settles a starting node's place in the cluster, before any Raft group is opened. A node with its own
// data goes on at once, even alone. One without waits until it is sure that it is bootstrapping the cluster, or
// joining it. The outcome is recorded in the data directory.
package join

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

	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/wait"
	"scpnode/cluster/internal/watermark"
	"scpnode/eventlog"
)

const firstRetry = 50 * time.Millisecond

// Bootstrap describes the cluster that a node begins, if it finds none.
type Bootstrap struct {
	Members     []*pb.Member
	Replicas    int
	LeaderSites []string
	// Level returns the feature level to begin at.
	Level func() (uint32, error)
}

// notYet is a reason to wait for other nodes or for the operator. Any other error stops the start.
type notYet struct{ error }

type joiner struct {
	dir       *datadir.Dir
	greeter   *peers.Greeter
	bootstrap Bootstrap

	answers        peers.Answers // of this attempt
	othersMayServe bool
}

// Run returns once the node has its place, and reports whether another node was serving calls by then.
func Run(ctx context.Context, dir *datadir.Dir, greeter *peers.Greeter, b Bootstrap) (othersMayServe bool, err error) {
	j := &joiner{dir: dir, greeter: greeter, bootstrap: b}
	logs := rate.Sometimes{Interval: 10 * time.Second}
	for began := time.Now(); ; {
		err := j.attempt(ctx)
		if err == nil {
			return j.othersMayServe, dir.Level.Learn(dir.Membership().GetFeatureLevel())
		}
		if _, waiting := errors.AsType[notYet](err); !waiting || ctx.Err() != nil {
			return false, err
		}
		if time.Since(began) > time.Second {
			logs.Do(func() { dir.Log.Warn("waiting to join the cluster", "because", err) })
		}
		wait.Sleep(ctx, min(time.Second, firstRetry+time.Since(began)/10))
	}
}

func (j *joiner) attempt(ctx context.Context) error {
	own, self := j.dir.Membership(), j.dir.Node
	j.answers = j.greeter.GreetAll(ctx)
	if err := j.greeter.CheckCluster(j.answers); err != nil {
		return err
	}
	if err := j.greeter.CheckWatermarks(j.answers); err != nil {
		return datadir.Damaged(j.dir.Path, err)
	}
	j.othersMayServe = j.answers.AnyServes(own)
	latest := j.latestMembership()
	if err := j.dir.Level.Supported().Admits(latest.GetFeatureLevel()); err != nil {
		return err
	}
	switch {
	case latest.Membership == nil:
		return j.bootstrapCluster()
	case len(latest.GetGroups()) != j.dir.Shards+1:
		return fmt.Errorf("the cluster has %d shards, but the configuration says %d", len(latest.GetGroups())-1, j.dir.Shards)
	case latest.Member(self) == nil && own.Membership == nil:
		return notYet{fmt.Errorf("%s is not a member; run `scpnode member add %s`", self, self)}
	case latest.Member(self) == nil:
		return errors.Join(leftBehind(self, own, latest), j.dir.SetSuccessor(latest))
	case own.GetGeneration() == latest.GetGeneration() && own.Server(self) == latest.Server(self) && j.dir.State().GetDamage() == "":
		return j.dir.SetMembership(latest)
	default:
		return j.joinAfresh(ctx, latest)
	}
}

// latestMembership returns the latest of this cluster that the node or any other knows of.
func (j *joiner) latestMembership() membership.Membership {
	own := j.dir.Membership()
	latest := own
	consider := func(m membership.Membership) {
		if m.Agreed() && !m.Foreign(own) && m.After(latest) {
			latest = m
		}
	}
	for _, a := range j.answers {
		consider(a.Membership())
	}
	consider(membership.Of(j.dir.State().GetSuccessor()))
	return latest
}

func leftBehind(node string, own, latest membership.Membership) error {
	why := "was removed from the cluster"
	if latest.GetGeneration() > own.GetGeneration() {
		why = fmt.Sprintf("is refused: the cluster went on to epoch %d without it, by a promotion or a restore", latest.GetGeneration())
	}
	return fmt.Errorf("node %[1]s %[2]s; to bring it back, run `scpnode member add %[1]s` and start it again", node, why)
}

// bootstrapCluster needs a majority to know of no cluster, or else a node with a new disk would begin a second one.
func (j *joiner) bootstrapCluster() (err error) {
	if err := j.refuseOrphans(); err != nil {
		return err
	}
	var silent []error
	voters := 0
	for _, m := range j.bootstrap.Members {
		if m.GetRole() == pb.Member_STANDBY {
			continue
		}
		voters++
		if err := j.answers[m.GetId()].Err; err != nil {
			silent = append(silent, fmt.Errorf("%s: %w", m.GetId(), err))
		}
	}
	if 2*len(silent) >= voters {
		return notYet{fmt.Errorf("a new cluster needs most of its members to be up: %w", errors.Join(silent...))}
	}
	first := membership.Bootstrap(j.bootstrap.Members, j.dir.Shards, j.bootstrap.Replicas, j.bootstrap.LeaderSites)
	for _, id := range slices.Sorted(maps.Keys(j.answers)) {
		theirs := j.answers[id].Hello.GetMembership()
		if theirs != nil && !slices.EqualFunc(theirs.GetGroups(), first.GetGroups(), sameVoters) {
			return fmt.Errorf("%s is founding the cluster with other members, sites, shards or replicas than this node's configuration has", id)
		}
	}
	first.FeatureLevel, err = j.bootstrap.Level()
	if err != nil {
		return err
	}
	return j.dir.StartAfresh(first)
}

func sameVoters(a, b *pb.Placement) bool { return slices.Equal(a.GetVoters(), b.GetVoters()) }

// refuseOrphans keeps a new cluster from being bootstrapped on groups whose membership has been lost.
func (j *joiner) refuseOrphans() error {
	for g := range membership.Shard(j.dir.Shards) {
		if _, err := os.Stat(j.dir.GroupDir(g)); err != nil {
			continue
		}
		err := fmt.Errorf("%s was damaged or lost, or a restore was cut short, and no other node knows the cluster; restore a backup",
			filepath.Join(j.dir.Path, eventlog.NodeFile))
		if len(j.greeter.Others()) > 0 {
			return notYet{err}
		}
		return err
	}
	return nil
}

// joinAfresh starts without data. If this node may have voted before, the cluster must first give it a new name in Raft.
func (j *joiner) joinAfresh(ctx context.Context, latest membership.Membership) (err error) {
	state := j.dir.State()
	if j.mayHaveVoted(latest) {
		latest, err = j.rejoin(ctx)
		if err != nil && state.GetDamage() != "" {
			err = fmt.Errorf("%s; %w", state.GetDamage(), err)
		}
		if err != nil {
			return notYet{err}
		}
	}
	for g := range membership.Shard(j.dir.Shards) {
		if err := j.dir.SetAside(g); err != nil {
			return err
		}
	}
	if state.GetDiverged() {
		j.dir.Metrics.Report(metrics.ReplicaDiverged, errors.New(state.GetDamage()))
	} else if state.GetDamage() != "" {
		j.dir.Metrics.Report(metrics.FileDamaged, errors.New(state.GetDamage()))
	}
	return j.dir.StartAfresh(latest)
}

// mayHaveVoted reports whether this node has run under the name that a membership gives it in Raft. It can have voted
// before it told the cluster its level, in which case a peer remembers its logs.
func (j *joiner) mayHaveVoted(m membership.Membership) bool {
	directory := watermark.Empty(m, j.dir.Node, j.dir.Incarnation())
	for _, a := range j.answers {
		remembered := a.Hello.GetRemembered()
		if len(remembered.GetGroups()) > 0 && watermark.SameDirectory(directory, remembered) {
			return true
		}
	}
	return m.Member(j.dir.Node).GetFeatureLevel() != 0 || j.dir.State().GetDamage() != ""
}

func (j *joiner) rejoin(ctx context.Context) (m membership.Membership, err error) {
	err = errors.New("no other node answers")
	for id, a := range j.answers {
		if !a.Membership().Agreed() {
			continue
		}
		m, err = j.greeter.Rejoin(ctx, id)
		if err == nil {
			return m, nil
		}
	}
	return m, fmt.Errorf("a node without its data needs a quorum of the others: %w", err)
}
