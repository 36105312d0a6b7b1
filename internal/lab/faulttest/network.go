package main

import (
	"fmt"
	"slices"
	"time"

	"scpnode/internal/lab/devcluster"
)

var (
	protocols = []devcluster.Protocol{devcluster.Raft, devcluster.NATS}
	hold      = devcluster.Impairment{Hold: true}
)

// faultConnections hits single connections, such as the one that carries a follower's heartbeats.
func (r *round) faultConnections() {
	for range 3 + r.random.IntN(5) {
		r.faultConnection()
		r.pause(0, 600)
	}
}

func (r *round) faultConnection() {
	kind := pick(r, []devcluster.Kind{devcluster.Heartbeat, devcluster.Append, devcluster.Append, devcluster.Vote, ""})
	place := r.random.Uint32()
	found := slices.DeleteFunc(r.mesh.Connections(), func(c devcluster.Connection) bool {
		return c.Silent || c.Kind != kind || c.Caller == "" || kind != "" && c.Group != r.group()
	})
	if len(found) == 0 {
		return
	}
	c := found[place%uint32(len(found))]
	what := fmt.Sprintf("%v connection %d from %s to %s", c.Protocol, c.ID, c.Caller, c.Called)
	if kind != "" {
		what += fmt.Sprintf(" (%s, %s)", c.Group, c.Kind)
	}
	r.impair(c.Link, what, func(other devcluster.Connection) bool { return other.ID == c.ID })
}

// faultLinks hits all the connections from one node to another, new ones too, or one kind of request on them.
func (r *round) faultLinks() {
	for range 2 + r.random.IntN(3) {
		r.faultLink()
		r.pause(100, 1200)
		if r.oneIn(2) && r.running() {
			r.logf("Mending the network.")
			r.mesh.Heal()
		}
	}
}

func (r *round) faultLink() {
	victim := r.victim()
	ends := shuffled(r, []*devcluster.Node{victim, pick(r, without(r.currentMembers(), victim))})
	link := devcluster.Link{Caller: ends[0].ID, Called: ends[1].ID, Protocol: pick(r, protocols)}
	what := fmt.Sprintf("%v from %s to %s", link.Protocol, link.Caller, link.Called)
	// NATS keeps one connection for a pair, whichever end dialled it.
	back := devcluster.Link{Caller: link.Called, Called: link.Caller, Protocol: devcluster.NATS}
	onLink := func(c devcluster.Connection) bool {
		return c.Link == link || c.Link == back && link.Protocol == devcluster.NATS
	}
	switch roll := r.random.IntN(4); {
	case roll == 0:
		if r.inject(lossyEnds(link), "Refusing and resetting %s.", what) {
			r.mesh.Refuse(func(l devcluster.Link) bool {
				return l.Called == link.Called && l.Protocol == link.Protocol && (l.Caller == link.Caller || l.Caller == "")
			})
			r.mesh.Reset(onLink)
		}
	case roll == 1 && link.Protocol == devcluster.Raft:
		kind := pick(r, []devcluster.Kind{devcluster.Heartbeat, devcluster.Append, devcluster.Vote, devcluster.Greeting})
		r.impair(link, fmt.Sprintf("each %s of %s", kind, what), func(c devcluster.Connection) bool { return onLink(c) && c.Kind == kind })
	default:
		r.impair(link, what, onLink)
	}
}

// impair resets or impairs some connections of a link, in one direction or both.
func (r *round) impair(link devcluster.Link, what string, match func(devcluster.Connection) bool) {
	var how devcluster.Impairment
	var verb string
	switch r.random.IntN(5) {
	case 0:
		if r.inject(lossyEnds(link), "Resetting %s.", what) {
			r.mesh.Reset(match)
		}
		return
	case 1:
		how.Delay = r.between(20, 800)
		verb = fmt.Sprint("Delaying by ", how.Delay)
	case 2:
		how.BytesPerSecond = 500 << r.random.IntN(7)
		verb = fmt.Sprintf("Throttling to %d bytes a second", how.BytesPerSecond)
	case 3:
		how, verb = hold, "Holding back"
	default:
		how.Drop, verb = true, "Cutting"
	}
	direction := pick(r, devcluster.Directions)
	if r.inject(lossyEnds(link), "%s: %s, %s as %s sees it.", verb, what, direction, link.Caller) {
		r.mesh.Impair(func(t devcluster.Traffic) bool { return match(t.Connection) && direction.Covers(link.Caller, t) }, how)
	}
}

// lossyEnds is empty for Raft, which carries no TCAP message that an edge or the outbox would not send again.
func lossyEnds(link devcluster.Link) []string {
	if link.Protocol == devcluster.Raft {
		return nil
	}
	return []string{link.Caller, link.Called}
}

// partition cuts a node off from all the others, or from all but one.
func (r *round) partition() {
	victim := r.victim()
	others := shuffled(r, without(r.currentMembers(), victim))
	if r.oneIn(3) {
		others = others[1:]
	}
	r.cut(victim, others, pick(r, devcluster.Directions), pick(r, [][]devcluster.Protocol{protocols, protocols, protocols[:1], protocols[1:]})...)
	r.pause(300, 3000)
}

func (r *round) cut(n *devcluster.Node, from []*devcluster.Node, d devcluster.Direction, cut ...devcluster.Protocol) (heal func()) {
	others := idsOf(from)
	var lossy []string
	if slices.Contains(cut, devcluster.NATS) {
		lossy = append(idsOf(from), n.ID)
	}
	if !r.inject(lossy, "Cutting %s off from %s: %v, %s.", n.ID, names(from), cut, d) {
		return func() {}
	}
	lift := r.mesh.Impair(func(t devcluster.Traffic) bool {
		return slices.Contains(cut, t.Protocol) && d.Covers(n.ID, t) && (slices.Contains(others, t.Caller) || slices.Contains(others, t.Called))
	}, devcluster.Impairment{Drop: true})
	return func() {
		r.logf("Mending the cut of %s.", n.ID)
		lift()
	}
}

// cutRaft takes a node out of Raft, and leaves it on the bus.
func (r *round) cutRaft(n *devcluster.Node) (heal func()) {
	return r.cut(n, without(r.currentMembers(), n), devcluster.BothWays, devcluster.Raft)
}

// group is the Raft group of the round's shard.
func (r *round) group() string { return fmt.Sprint("shard-", r.shard) }

// staleLeader has a follower elected without the leader knowing. The old leader hears of it first by a heartbeat,
// and takes a top-up before any append comes. Later it leads again (hashicorp/raft issue 695).
func (r *round) staleLeader() {
	old, group := r.leader.ID, r.group()
	if !r.inject(nil, "Holding back the votes and appends of %s to and from %s, whose Raft port refuses connections.", group, old) {
		return
	}
	release := r.mesh.Impair(func(t devcluster.Traffic) bool {
		return t.Group == group && (t.Caller == old || t.Called == old) && (t.Kind == devcluster.Vote || t.Kind == devcluster.Append)
	}, hold)
	toOld := func(t devcluster.Traffic) bool {
		return t.Group == group && t.Called == old && t.Kind == devcluster.Heartbeat
	}
	answered, cancel := r.mesh.Watch(func(t devcluster.Traffic) bool { return toOld(t) && t.Reply })
	defer cancel()
	elected := false
	for try := 0; try < 3 && !elected; try++ { // on a busy machine the followers may miss the moment
		r.simulateCrash(old)
		elected = r.waitFor(answered, time.Second)
	}
	if elected {
		r.pause(0, 5)
		r.offerTopUps(r.leader, 1)
		r.logf("%s has answered a new leader's heartbeat, and is sent a top-up.", old)
	}
	r.pause(100, 400)
	release()
	r.topUp(r.followers[0], 2)
	r.transferLeadership(r.leader)
	r.readBack(r.leader)
}

// simulateCrash ends a leader's heartbeat connections, and refuses the followers that then look whether it lives.
// It does so only until one becomes a candidate, since the leader's lease is then running out.
func (r *round) simulateCrash(leader string) {
	group := r.group()
	stood, cancel := r.mesh.Watch(func(t devcluster.Traffic) bool { return t.Group == group && t.Kind == devcluster.Vote })
	defer cancel()
	accept := r.mesh.Refuse(func(l devcluster.Link) bool { return l.Called == leader && l.Protocol == devcluster.Raft })
	defer accept()
	r.mesh.Reset(func(c devcluster.Connection) bool {
		return c.Caller == leader && c.Group == group && c.Kind == devcluster.Heartbeat
	})
	r.waitFor(stood, 300*time.Millisecond)
}

// brokenTransfer deposes a leader while it hands over to a follower that lags, and then has it lead again
// (hashicorp/raft issue 696).
func (r *round) brokenTransfer() {
	target, group := r.followers[0], r.group()
	if !r.inject(nil, "Delaying the appends of %s to %s.", group, target.ID) {
		return
	}
	r.mesh.Impair(func(t devcluster.Traffic) bool {
		return t.Group == group && t.Called == target.ID && t.Kind == devcluster.Append
	}, devcluster.Impairment{Delay: r.between(50, 400)})
	r.prefer(target)
	r.offerTopUps(r.leader, 3)
	r.pause(0, 600)
	r.cutRaft(r.leader)
	r.pause(400, 1200)
	r.logf("Mending the network.")
	r.mesh.Heal()
	r.transferLeadership(r.leader)
	r.topUp(r.leader, 1)
}

// conflictingTail leaves a deposed leader with entries that never committed, while the others compact their
// logs past them (hashicorp/raft issue 697). The snapshot that it then needs may stall half-way.
func (r *round) conflictingTail() {
	heal := r.cutRaft(r.leader)
	r.offerTopUps(r.leader, 4)
	r.pause(300, 800)
	r.topUp(r.followers[0], snapshotEntries)
	r.snapshot(r.followers...)

	old := r.leader.ID
	snapshot := func(t devcluster.Traffic) bool { return t.Called == old && t.Kind == devcluster.Snapshot }
	begun, cancel := r.mesh.Watch(snapshot)
	defer cancel()
	stall := r.oneIn(2)
	if stall {
		r.mesh.Impair(snapshot, devcluster.Impairment{BytesPerSecond: 4000})
	}
	heal()
	if stall && r.waitFor(begun, 5*time.Second) && r.inject(nil, "Cutting the snapshot on its way to %s.", old) {
		r.mesh.Impair(snapshot, devcluster.Impairment{Drop: true})
		r.pause(300, 1000)
	}
}

// snapshot has nodes compact their logs now. One with nothing new refuses, which does no harm.
func (r *round) snapshot(nodes ...*devcluster.Node) {
	for _, n := range nodes {
		_ = r.at(n).Snapshot(r.ctx)
	}
}
