package simulation

import (
	"bytes"
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/eventlog"
	"scpnode/services/catalog"
)

// trailingEntries is how far a replica may lag and still be sent the log, not a snapshot.
const trailingEntries = 20

// replica is a process's copy of a shard, as in shard.machine.
type replica struct {
	*process
	group     *group
	state     *engine.State
	applied   int
	appliedAt time.Duration

	barrier       int      // its index, while this replica waits for it
	queued        [][]byte // records that Raft has taken, and has neither appended nor refused
	leaderSession *leaderSession
}

type snapshot struct {
	applied int
	stream  []byte
}

func (p *process) openReplica(g *group) *replica {
	r := &replica{process: p, group: g, state: engine.NewState(catalog.BuiltinKinds()), appliedAt: p.w.now}
	if saved, found := p.snapshots[g.shard]; found {
		r.restore(saved)
	}
	return r
}

func (r *replica) restore(from snapshot) {
	state, err := engine.Restore(catalog.BuiltinKinds(), eventlog.ReadStream(bytes.NewReader(from.stream)))
	r.w.check(err)
	r.state, r.applied, r.appliedAt, r.snapshots[r.group.shard] = state, from.applied, r.w.now, from
	r.w.count("log: snapshots restored", r)
}

// save copies the state now and writes it later, while batches go on being applied.
func (r *replica) save() {
	w, state, applied := r.w, r.state.Clone(), r.applied
	r.after(w.between(0, 200*ms), func() {
		var stream bytes.Buffer
		w.check(eventlog.WriteStream(&stream, state.Snapshot()))
		r.snapshots[r.group.shard] = snapshot{applied, w.addToDigest(stream.Bytes())}
		r.noteHash(state, applied)
	})
}

func (r *replica) noteHash(state *engine.State, applied int) {
	hash, err := state.Hash()
	r.w.check(err)
	r.group.hashes = append(r.group.hashes, stateHash{applied, hash, r.node})
}

func (r *replica) tick() {
	g := r.group
	if g.leader != nil && g.leader.alive() && g.connected(r.node, g.leader.node) {
		if theirs := g.leader.snapshots[g.shard]; theirs.applied > r.applied+trailingEntries {
			r.restore(theirs)
		}
		r.catchUp()
	}
	if r.state.Position() != nil && r.w.chance(0.001) {
		r.save()
	}
	r.claim()
	if r.leaderSession != nil {
		r.leaderSession.step(func() {})
	}
}

func (r *replica) catchUp() {
	for r.applied < len(r.group.log) {
		e, applied := r.group.log[r.applied], false
		r.applied++
		switch {
		case e.from != nil && e.from == r.leaderSession && r.w.plant != noFencing && r.w.plant != replyBeforeCommit:
			applied = r.state.Absorb(e.draft.Batch().Head, e.draft.State) == nil
		case e.record != nil:
			_, applied = r.w.apply(r.state, e.record)
		}
		if applied {
			r.appliedAt = r.w.now
		}
		if s := e.from; s != nil && s.replica == r {
			r.after(ms/2, func() { s.outcome(applied) })
		}
		if r.applied == r.barrier {
			r.lead()
		}
	}
}

// claim appends a barrier if Raft calls this replica leader and it has no leader session, as raftgroup.Group.WhileLeader does.
func (r *replica) claim() {
	if r.group.leader == r && r.leaderSession == nil && r.barrier == 0 {
		r.barrier = r.group.append(entry{})
	}
}

// leaderSession drives a leader.Leader as shard.leaderSession does.
type leaderSession struct {
	*replica
	leader      *leader.Leader
	leaderEpoch uint64
	steppedAt   time.Duration
	// unanswered means that one of its batches has failed, which it has yet to learn.
	unanswered bool
	early      int // batches that a planted fault has called committed
}

func (s *leaderSession) String() string {
	return fmt.Sprintf("%s (%v, epoch %d)", s.name, s.group, s.leaderEpoch)
}

func (r *replica) lead() {
	w := r.w
	s := &leaderSession{replica: r, leaderEpoch: uint64(r.barrier), steppedAt: w.now}
	r.leaderSession, r.barrier = s, 0
	undo := r.tamperWithTimers()
	s.leader = leader.New(leader.Config{
		Node: r.name, Shard: r.group.shard, Layout: w.layout, LeaderEpoch: s.leaderEpoch, Protocols: ss7.NewProtocols(nil),
		Catalog: func() engine.Catalog { return r.Catalog() }, CatalogCache: engine.NewCatalogCache(parseCatalog.Read),
		IsMember: func(string) bool { return true },
		Level:    w.featureLevel, SinceLastBatch: w.now - r.appliedAt, Random: w.entropy, Metrics: w.metrics,
	}, r.state, r.now())
	undo()
	if r.state.Position() != nil {
		w.count("log: failovers", s)
	}
	takeover := w.encode(&pb.Delivery{Shard: uint32(r.group.shard), LeaderEpoch: s.leaderEpoch, Leader: r.name})
	for _, n := range w.nodes {
		r.transmit(n, func(p *process) { p.ingress.Deliver(decode[pb.Delivery](w, takeover), p.now()) })
	}
}

func (s *leaderSession) end() {
	if s.leaderSession == s {
		s.leaderSession = nil
	}
}

func (s *leaderSession) outcome(applied bool) {
	switch {
	case !applied || s.unanswered:
		s.end()
	case s.early > 0:
		s.early--
	default:
		s.step(func() { s.leader.Committed(s.now()) })
	}
}

func (s *leaderSession) step(take func()) {
	w := s.w
	if w.now-s.steppedAt > leader.Lease {
		s.end()
	}
	if s.leaderSession != s {
		return
	}
	s.steppedAt = w.now
	take()
	deliveries := s.leader.Deliveries(s.now())
	for _, n := range w.nodes {
		for _, delivery := range deliveries[n.name] {
			s.publishDelivery(n, delivery)
		}
	}
	draft, err := s.leader.Propose(s.now())
	if draft != nil {
		w.judge.stamps[nameOfBatch(s.group, draft.Position())] = stamp{w.now, s.skew}
	}
	switch {
	case err != nil:
		w.tracef("%v ends: %v", s, err)
		s.end()
	case draft == nil:
	case s.group.leader == s.replica:
		s.group.append(entry{record: eventlog.Seal(w.addToDigest(draft.Batch().Append(nil))), from: s, draft: draft})
		s.tamperWithOutcome()
	default:
		s.unanswered, s.queued = true, append(s.queued, eventlog.Seal(w.addToDigest(draft.Batch().Append(nil))))
	}
}
