package lead

import (
	"slices"
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
)

// retryEvery is how long an effect waits for its confirmation before it is dispatched again.
const retryEvery = 200 * time.Millisecond

// courier delivers the outbox. An effect is with one edge at a time, and moves on only when that edge has
// declined it or can no longer send it, since two edges that both sent it would grant twice.
type courier struct {
	*edges
	parcels map[pb.Ref]*parcel
	last    map[core.DialogueID]*parcel
	retries []retry // in order of time

	done      []pb.Ref // confirmed, and not yet in a batch
	doneSince time.Duration
}

type retry struct {
	parcel *parcel
	due    time.Duration
}

func (r retry) current() bool { return !r.parcel.over && r.parcel.due == r.due }

func newCourier(config *Config, now time.Duration) *courier {
	return &courier{
		edges:   &edges{Config: config, since: now},
		parcels: map[pb.Ref]*parcel{},
		last:    map[core.DialogueID]*parcel{},
	}
}

func (c *courier) add(parcel *parcel, now time.Duration) {
	c.parcels[parcel.id] = parcel
	if dialogue := parcel.dialogue; dialogue != 0 {
		if before := c.last[dialogue]; before != nil {
			before.next, parcel.held = parcel, true
		}
		c.last[dialogue] = parcel
	}
	if !parcel.held {
		c.dispatch(parcel, now)
	}
}

func (c *courier) hear(b *pb.Bulletin, now time.Duration) {
	for _, ref := range b.GetDone() {
		if parcel := c.parcels[pb.Ref(ref)]; parcel != nil {
			c.finish(parcel, now)
		}
	}
	for _, decline := range b.GetDeclined() {
		if parcel := c.parcels[pb.Ref(decline.GetEffect())]; parcel != nil && parcel.edge == b.GetNode() && parcel.attempt == decline.GetAttempt() {
			parcel.declined, parcel.edge, parcel.yielded = append(parcel.declined, parcel.edge), "", true
			c.dispatch(parcel, now)
		}
	}
	if c.note(b, now) {
		c.hurry(func(p *parcel) bool { return p.edge == b.GetNode() || p.edge == "" }, now)
	}
}

// lose moves the effects of an edge that is silent, or is known to be dead, to others.
func (c *courier) lose(node string, dead bool, now time.Duration) {
	c.edge(node).gone = true
	c.hurry(func(p *parcel) bool {
		p.yielded = p.yielded || dead && p.edge == node
		return p.edge == node
	}, now)
}

// hurry dispatches some effects again without waiting for their retry.
func (c *courier) hurry(which func(*parcel) bool, now time.Duration) {
	for _, r := range slices.Clone(c.retries) {
		if parcel := r.parcel; r.current() && which(parcel) {
			parcel.repeat = parcel.repeat || parcel.edge != ""
			c.dispatch(parcel, now)
		}
	}
}

func (c *courier) flush(now time.Duration) map[string][]*pb.Delivery {
	for _, node := range c.silent(now) {
		c.lose(node, false, now)
	}
	for len(c.retries) > 0 {
		r := c.retries[0]
		if r.current() && r.due > now {
			break
		}
		if c.retries[0], c.retries = (retry{}), c.retries[1:]; r.current() {
			c.dispatch(r.parcel, now)
		}
	}
	return c.takeDeliveries(now)
}

func (c *courier) dispatch(p *parcel, now time.Duration) {
	if now.Milliseconds() >= p.expires {
		c.Tally.Count(tally.ReplyExpired)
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
func (c *courier) choose(p *parcel, now time.Duration) string {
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
func (e *edge) mayFallBack(p *parcel, now time.Duration) bool {
	return now.Milliseconds() < p.fallbackUntil && e.run <= p.asker.run && !p.yielded
}

func (c *courier) finish(p *parcel, now time.Duration) {
	p.over = true
	if delete(c.parcels, p.id); c.last[p.dialogue] == p {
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
func (c *courier) drop(id pb.Ref) {
	if p := c.parcels[id]; p != nil {
		p.over = true
		delete(c.parcels, id)
	}
}

func (c *courier) doneBefore(t time.Duration) bool { return len(c.done) > 0 && c.doneSince <= t }

// takeDone's list is good until the next effect is finished.
func (c *courier) takeDone() []pb.Ref {
	done := c.done
	c.done = done[:0]
	return done
}
