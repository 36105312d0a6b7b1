package simulation

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const electionTimeout = 300 * ms

// group stands in for one shard's Raft. It gives what Raft promises and no more: one log, whose committed
// entries stay, and a tail that a change of leader may cut anywhere.
type group struct {
	w      *world
	shard  int
	voters []*node

	leader  *replica
	log     []entry // committed
	tail    []entry
	timeout time.Duration // when the leader goes if it has no quorum, or when one is elected if there is none
	// deposedLately lets the next sample of the conditions see a change of leader that took no time.
	deposedLately bool

	state  *engine.State // the judge's own replica, which never lags
	hashes []stateHash
}

// entry is a sealed batch, or else a new leader's barrier.
type entry struct {
	record []byte
	from   *leaderSession // which waits for the outcome, if any does
	ready  time.Duration
	draft  *engine.Draft // for the replica that proposed it
}

// stateHash is what some replica had after that many entries.
type stateHash struct {
	applied int
	hash    string
	node    *node
}

func (g *group) String() string { return fmt.Sprint("shard ", g.shard) }

func (g *group) holds(n *node) bool { return slices.Contains(g.voters, n) }

func (g *group) replicaAt(n *node) *replica {
	if n.process != nil {
		for _, r := range n.process.replicas {
			if r.group == g {
				return r
			}
		}
	}
	return nil
}

func (g *group) connected(a, b *node) bool {
	return a.running() && b.running() && g.w.cutBetween(a, b, true) == nil && g.w.cutBetween(b, a, true) == nil
}

func (g *group) hasQuorum(r *replica) bool {
	votes := 0
	for _, n := range g.voters {
		if r != nil && r.alive() && g.connected(r.node, n) {
			votes++
		}
	}
	return votes > len(g.voters)/2
}

func (g *group) tick() {
	switch w := g.w; {
	case g.hasQuorum(g.leader):
		g.timeout = w.now + electionTimeout
		g.commit()
	case w.now < g.timeout:
	case g.leader != nil:
		g.depose()
	default:
		g.elect(pick(w, g.voters...))
	}
}

// depose ends a term. The old leader learns of it a while later.
func (g *group) depose() {
	w, old := g.w, g.leader
	if old == nil {
		return
	}
	w.tracef("%v loses %v with %d entries in flight", old, g, len(g.tail))
	g.deposedLately = true
	kept := w.IntN(len(g.tail) + 1)
	for i, e := range g.tail {
		if e.from != nil {
			e.from.unanswered = true
		}
		// An entry that had not yet left Raft's queue is appended if its node leads again.
		g.tail[i].from = nil
		if i >= kept && e.record != nil && w.chance(0.5) {
			old.queued = append(old.queued, e.record)
		}
	}
	g.leader, g.tail, g.timeout = nil, g.tail[:kept], w.now+w.between(0, electionTimeout)
	old.barrier = 0
	if old.leaderSession != nil {
		old.after(w.between(0, electionTimeout), old.leaderSession.end)
	}
}

func (g *group) elect(n *node) {
	r := g.replicaAt(n)
	if g.leader != nil || !g.hasQuorum(r) {
		return
	}
	g.leader, g.timeout = r, g.w.now+electionTimeout
	for _, record := range r.queued {
		g.append(entry{record: record})
	}
	r.queued = nil
	r.claim()
}

// append returns the entry's index, counted from 1.
func (g *group) append(e entry) int {
	w := g.w
	took := w.between(2*ms, 8*ms+w.netFaults.slowDisk)
	e.ready = w.now + took
	g.tail = append(g.tail, e)
	w.after(took, g.commit)
	return len(g.log) + len(g.tail)
}

func (g *group) commit() {
	for len(g.tail) > 0 && g.tail[0].ready <= g.w.now && g.hasQuorum(g.leader) {
		e := g.tail[0]
		if e.record != nil {
			e.record = g.tamperWithRecord(e.record)
			if batch, applied := g.w.apply(g.state, e.record); applied {
				g.w.committed(g, batch)
			} else {
				g.w.count("log: batches fenced", g)
			}
		}
		g.log, g.tail = append(g.log, e), g.tail[1:]
		g.leader.after(ms/10, g.leader.catchUp)
	}
}

// apply evolves a state by a record, and reports false if that was fenced.
func (w *world) apply(state *engine.State, record []byte) (*pb.Batch, bool) {
	payload, err := eventlog.Unseal(bytes.Clone(record))
	w.check(err)
	defer clear(payload) // the state must keep none of it
	packed, err := pb.Skim(payload)
	w.check(err)
	batch, err := decode[pb.Batch](w, payload), state.Apply(packed)
	if err != nil && !errors.Is(err, engine.ErrFenced) {
		w.failf(5, "a replica cannot go on: %v", err)
	}
	return batch, err == nil
}

func (w *world) unseal(record []byte) *pb.Batch {
	payload, err := eventlog.Unseal(record)
	w.check(err)
	return decode[pb.Batch](w, payload)
}
