package leader

import (
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

// retryEvery is how long an effect waits for its confirmation before it is dispatched again.
const retryEvery = 200 * time.Millisecond

// outboxSender delivers the outbox. An effect is with one edge at a time, and moves on only when that edge has
// declined it or can no longer send it, since two edges that both sent it would grant twice.
type outboxSender struct {
	*edges
	entries map[pb.Ref]*outboxEntry
	last    map[engine.SessionID]*outboxEntry // each session's latest
	retries []retry                           // in order of time

	done      []pb.Ref // confirmed, and not yet in a batch
	doneSince engine.LogTime
}

type retry struct {
	entry *outboxEntry
	due   engine.LogTime
}

func (r retry) current() bool { return !r.entry.finished && r.entry.due == r.due }

func newOutboxSender(config *Config, now engine.LogTime) *outboxSender {
	return &outboxSender{
		edges:   &edges{Config: config, since: now},
		entries: map[pb.Ref]*outboxEntry{},
		last:    map[engine.SessionID]*outboxEntry{},
	}
}

func (o *outboxSender) add(entry *outboxEntry, now engine.LogTime) {
	o.entries[entry.id] = entry
	if session := entry.session; session != 0 {
		if before := o.last[session]; before != nil {
			before.next = entry
			entry.held = true
		}
		o.last[session] = entry
	}
	if !entry.held {
		o.dispatch(entry, now)
	}
}

func (o *outboxSender) hear(heartbeat *pb.Heartbeat, now engine.LogTime) {
	for _, ref := range heartbeat.GetDone() {
		if entry := o.entries[pb.Ref(ref)]; entry != nil {
			o.finish(entry, now)
		}
	}
	for _, decline := range heartbeat.GetDeclined() {
		entry := o.entries[pb.Ref(decline.GetEffect())]
		if entry == nil || entry.edge != heartbeat.GetNode() || entry.attempt != decline.GetAttempt() {
			continue
		}
		entry.declined = append(entry.declined, entry.edge)
		entry.edge, entry.givenUp = "", true
		o.dispatch(entry, now)
	}
	if o.note(heartbeat, now) {
		o.redispatch(func(entry *outboxEntry) bool { return entry.edge == heartbeat.GetNode() || entry.edge == "" }, now)
	}
}

// lose moves the effects of an edge that is silent, or is known to be dead, to others.
func (o *outboxSender) lose(node string, dead bool, now engine.LogTime) {
	o.edge(node).gone = true
	o.redispatch(func(entry *outboxEntry) bool {
		entry.givenUp = entry.givenUp || dead && entry.edge == node
		return entry.edge == node
	}, now)
}

// redispatch dispatches some effects again without waiting for their retry.
func (o *outboxSender) redispatch(which func(*outboxEntry) bool, now engine.LogTime) {
	for _, r := range slices.Clone(o.retries) {
		if entry := r.entry; r.current() && which(entry) {
			entry.repeat = entry.repeat || entry.edge != ""
			o.dispatch(entry, now)
		}
	}
}

func (o *outboxSender) flush(now engine.LogTime) map[string][]*pb.Delivery {
	for _, node := range o.silent(now) {
		o.lose(node, false, now)
	}
	for len(o.retries) > 0 {
		r := o.retries[0]
		if r.current() && r.due > now {
			break
		}
		o.retries[0] = retry{}
		o.retries = o.retries[1:]
		if r.current() {
			o.dispatch(r.entry, now)
		}
	}
	return o.takeDeliveries(now)
}

func (o *outboxSender) dispatch(entry *outboxEntry, now engine.LogTime) {
	if now >= entry.expires {
		o.Metrics.Count(metrics.ReplyExpired)
		o.finish(entry, now)
		return
	}
	if entry.edge == "" || o.edge(entry.edge).gone {
		entry.edge = o.choose(entry, now)
		entry.attempt++
	}
	if entry.edge != "" {
		o.edge(entry.edge).addDispatch(&pb.Dispatch{
			Partition: uint32(entry.id.Partition()), Effect: entry.effect, LastResort: entry.lastResort, Attempt: entry.attempt, Repeat: entry.repeat,
		})
	}
	if due := now.Add(retryEvery); entry.due != due {
		entry.due = due
		o.retries = append(o.retries, retry{entry, due})
	}
}

// choose goes round the edges, starting with the one that the request came by: once for a known route to
// the peer, and once more for any. If all decline, it starts afresh at the next retry.
func (o *outboxSender) choose(entry *outboxEntry, now engine.LogTime) string {
	if entry.origin == "" {
		// Only the node that asked has a use for a result. While it is gone, each try would bounce at once.
		if asker := o.edge(entry.asker.node); !asker.gone {
			return asker.node
		}
		return ""
	}
	origin := o.edge(entry.origin)
	usable := func(e *edge) bool { return !e.gone && !slices.Contains(entry.declined, e.node) }
	for {
		if usable(origin) || origin.mayFallBack(entry, now) {
			return origin.node
		}
		if i := slices.IndexFunc(o.all, usable); i >= 0 {
			return o.all[i].node
		}
		entry.declined = nil
		entry.lastResort = !entry.lastResort
		if !entry.lastResort {
			return ""
		}
	}
}

// mayFallBack reports whether an edge, though silent, may be about to give a call the fallback in place of this
// first reply. If another edge sent the reply now, the fallback would end a call that is up.
func (e *edge) mayFallBack(entry *outboxEntry, now engine.LogTime) bool {
	return now < entry.fallbackUntil && e.incarnation <= entry.asker.incarnation && !entry.givenUp
}

func (o *outboxSender) finish(entry *outboxEntry, now engine.LogTime) {
	entry.finished = true
	delete(o.entries, entry.id)
	if o.last[entry.session] == entry {
		delete(o.last, entry.session)
	}
	if len(o.done) == 0 {
		o.doneSince = now
	}
	o.done = append(o.done, entry.id)

	// A held effect can be confirmed too, if an earlier leader had it sent.
	for next := entry.next; next != nil && !entry.held; next = next.next {
		next.held = false
		if !next.finished {
			o.dispatch(next, now)
			break
		}
	}
}

// drop forgets an effect that the log has taken out of the outbox.
func (o *outboxSender) drop(id pb.Ref) {
	if entry := o.entries[id]; entry != nil {
		entry.finished = true
		delete(o.entries, id)
	}
}

func (o *outboxSender) doneBefore(t engine.LogTime) bool { return len(o.done) > 0 && o.doneSince <= t }

// takeDone returns the confirmed effects. The list is valid until the next effect is finished.
func (o *outboxSender) takeDone() []pb.Ref {
	done := o.done
	o.done = done[:0]
	return done
}
