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

// outbox sender delivers the outbox. An effect is with one edge at a time, and moves on only when that edge has
// declined it or can no longer send it, since two edges that both sent it would grant twice.
type outboxSender struct {
	*edges
	outboxEntries map[pb.Ref]*outboxEntry
	last          map[engine.DialogueID]*outboxEntry
	retries       []retry // in order of time

	done      []pb.Ref // confirmed, and not yet in a batch
	doneSince time.Duration
}

type retry struct {
	outboxEntry *outboxEntry
	due         time.Duration
}

func (r retry) current() bool { return !r.outboxEntry.over && r.outboxEntry.due == r.due }

func newOutboxSender(config *Config, now time.Duration) *outboxSender {
	return &outboxSender{
		edges:         &edges{Config: config, since: now},
		outboxEntries: map[pb.Ref]*outboxEntry{},
		last:          map[engine.DialogueID]*outboxEntry{},
	}
}

func (c *outboxSender) add(outboxEntry *outboxEntry, now time.Duration) {
	c.outboxEntries[outboxEntry.id] = outboxEntry
	if dialogue := outboxEntry.dialogue; dialogue != 0 {
		if before := c.last[dialogue]; before != nil {
			before.next, outboxEntry.held = outboxEntry, true
		}
		c.last[dialogue] = outboxEntry
	}
	if !outboxEntry.held {
		c.dispatch(outboxEntry, now)
	}
}

func (c *outboxSender) hear(b *pb.Heartbeat, now time.Duration) {
	for _, ref := range b.GetDone() {
		if outboxEntry := c.outboxEntries[pb.Ref(ref)]; outboxEntry != nil {
			c.finish(outboxEntry, now)
		}
	}
	for _, decline := range b.GetDeclined() {
		if outboxEntry := c.outboxEntries[pb.Ref(decline.GetEffect())]; outboxEntry != nil && outboxEntry.edge == b.GetNode() && outboxEntry.attempt == decline.GetAttempt() {
			outboxEntry.declined, outboxEntry.edge, outboxEntry.yielded = append(outboxEntry.declined, outboxEntry.edge), "", true
			c.dispatch(outboxEntry, now)
		}
	}
	if c.note(b, now) {
		c.hurry(func(p *outboxEntry) bool { return p.edge == b.GetNode() || p.edge == "" }, now)
	}
}

// lose moves the effects of an edge that is silent, or is known to be dead, to others.
func (c *outboxSender) lose(node string, dead bool, now time.Duration) {
	c.edge(node).gone = true
	c.hurry(func(p *outboxEntry) bool {
		p.yielded = p.yielded || dead && p.edge == node
		return p.edge == node
	}, now)
}

// hurry dispatches some effects again without waiting for their retry.
func (c *outboxSender) hurry(which func(*outboxEntry) bool, now time.Duration) {
	for _, r := range slices.Clone(c.retries) {
		if outboxEntry := r.outboxEntry; r.current() && which(outboxEntry) {
			outboxEntry.repeat = outboxEntry.repeat || outboxEntry.edge != ""
			c.dispatch(outboxEntry, now)
		}
	}
}

func (c *outboxSender) flush(now time.Duration) map[string][]*pb.Delivery {
	for _, node := range c.silent(now) {
		c.lose(node, false, now)
	}
	for len(c.retries) > 0 {
		r := c.retries[0]
		if r.current() && r.due > now {
			break
		}
		if c.retries[0], c.retries = (retry{}), c.retries[1:]; r.current() {
			c.dispatch(r.outboxEntry, now)
		}
	}
	return c.takeDeliveries(now)
}

func (c *outboxSender) dispatch(p *outboxEntry, now time.Duration) {
	if now.Milliseconds() >= p.expires {
		c.Metrics.Count(metrics.ReplyExpired)
		c.finish(p, now)
		return
	}
	if p.edge == "" || c.edge(p.edge).gone {
		p.edge = c.choose(p, now)
		p.attempt++
	}
	if p.edge != "" {
		c.edge(p.edge).post(&pb.Dispatch{
			Partition: uint32(p.id.Partition()), Effect: p.effect, LastResort: p.lastResort, Attempt: p.attempt, Repeat: p.repeat,
		})
	}
	if due := now + retryEvery; p.due != due {
		p.due = due
		c.retries = append(c.retries, retry{p, due})
	}
}

// choose goes round the edges, starting with the one that the request came by: once for a known route to
// the switch, and once more for any. If all decline, it starts afresh at the next retry.
func (c *outboxSender) choose(p *outboxEntry, now time.Duration) string {
	if p.origin == "" {
		// Only the node that asked has a use for a result. While it is gone, each try would bounce at once.
		if asker := c.edge(p.asker.node); !asker.gone {
			return asker.node
		}
		return ""
	}
	origin := c.edge(p.origin)
	usable := func(e *edge) bool { return !e.gone && !slices.Contains(p.declined, e.node) }
	for {
		if usable(origin) || origin.mayFallBack(p, now) {
			return origin.node
		}
		if i := slices.IndexFunc(c.all, usable); i >= 0 {
			return c.all[i].node
		}
		if p.declined, p.lastResort = nil, !p.lastResort; !p.lastResort {
			return ""
		}
	}
}

// mayFallBack reports whether an edge, though silent, may be about to give a call the fallback in place of this
// first reply. If another edge sent the reply now, the fallback would end a call that is up.
func (e *edge) mayFallBack(p *outboxEntry, now time.Duration) bool {
	return now.Milliseconds() < p.fallbackUntil && e.run <= p.asker.run && !p.yielded
}

func (c *outboxSender) finish(p *outboxEntry, now time.Duration) {
	p.over = true
	if delete(c.outboxEntries, p.id); c.last[p.dialogue] == p {
		delete(c.last, p.dialogue)
	}
	if len(c.done) == 0 {
		c.doneSince = now
	}
	c.done = append(c.done, p.id)

	// A held effect can be confirmed too, if an earlier leader had it sent.
	for next := p.next; next != nil && !p.held; next = next.next {
		if next.held = false; !next.over {
			c.dispatch(next, now)
			break
		}
	}
}

// drop forgets an effect that the log has taken out of the outbox.
func (c *outboxSender) drop(id pb.Ref) {
	if p := c.outboxEntries[id]; p != nil {
		p.over = true
		delete(c.outboxEntries, id)
	}
}

func (c *outboxSender) doneBefore(t time.Duration) bool { return len(c.done) > 0 && c.doneSince <= t }

// takeDone's list is good until the next effect is finished.
func (c *outboxSender) takeDone() []pb.Ref {
	done := c.done
	c.done = done[:0]
	return done
}
