package drill

import (
	"math"
	"slices"
	"time"
)

// FaultKind says what harm a fault can do.
type FaultKind string

// The kinds.
const (
	// Killed nodes lose the messages that they hold. Their links close at once.
	Killed FaultKind = "kill"
	// Silenced nodes are frozen or cut off, and the SSP sends to them until it finds out.
	Silenced FaultKind = "silent cut"
	// LinkReset is the SSP closing a link that missed its heartbeats. No drill injects it, so it raises no cap.
	LinkReset FaultKind = "link reset"
	// RolledBack is a promotion or a restore, which loses even what was answered.
	RolledBack FaultKind = "rollback"
)

// A fault may harm as many calls as begin in these times: at 50 calls a second, 2 s on one link of three is 34 calls.
// The times leave room for a busy machine.
const (
	// killExposure covers the calls that are in progress on a killed node's link.
	killExposure = 2 * time.Second
	// silentExposure adds the time until the SSP stops sending to a silent node.
	silentExposure = 5 * time.Second
	// electionOverrun and restartOverrun are how far a shard's recovery may overrun answer_within.
	electionOverrun = 2 * time.Second
	restartOverrun  = 5 * time.Second
)

const (
	// maxReordering is how far a message can fall behind a later one of its link and shard, inside the cluster: an
	// edge sends again after 200 ms.
	maxReordering = 250 * time.Millisecond
	// maxInjectionTime is how long a drill may take to carry out a fault that it has recorded.
	maxInjectionTime = time.Second
)

// fault is something that was done to the cluster.
type fault struct {
	kind       FaultKind
	nodes      []string
	injectedAt time.Time
	// share is the part of the SSP's messages that went to those nodes.
	share      float64
	inProgress int

	// leaderless are the shards that it left without a leader.
	leaderless []int
	// noQuorum means that they could not elect one before the drill's next step, which came at mended.
	noQuorum   bool
	repairedAt time.Time
	// plannedLoss is how much history the drill itself chose to roll back.
	plannedLoss time.Duration
}

// window is the period in which a fault may have lost the messages that one link sent to one shard.
type window struct {
	*fault
	link        string
	shard       int
	from, until time.Time // the latter is zero while the fault lasts
}

// caps returns how many calls a fault may excuse, and how many it may have refused.
func (f *fault) caps(rate, shards int) (excused, refused int) {
	calls := func(d time.Duration, share float64) int { return int(math.Ceil(float64(rate) * d.Seconds() * share)) }
	switch f.kind {
	case Killed:
		excused = calls(killExposure, f.share)
	case Silenced:
		excused = calls(silentExposure, f.share)
		refused = excused
	case RolledBack:
		excused = calls(f.plannedLoss+killExposure, 1)
	case LinkReset:
	}
	if f.noQuorum {
		return excused, refused + calls(max(0, f.repairedAt.Sub(f.injectedAt))+restartOverrun, 1)
	}
	return excused, refused + calls(electionOverrun, float64(len(f.leaderless))/float64(shards))
}

// record adds a fault, with a window on the link to each of its nodes.
func (o *observations) record(f *fault, until time.Time) {
	o.faults = append(o.faults, f)
	for _, link := range f.nodes {
		for shard := range o.shards {
			o.windows = append(o.windows, window{f, link, shard, o.committedUntil(link, shard, f.injectedAt), until})
		}
	}
}

// recordRollback adds the loss of what each shard took after some moment.
func (o *observations) recordRollback(f *fault, kept []time.Time) {
	o.faults = append(o.faults, f)
	for shard, moment := range kept {
		o.acceptedLoss = max(o.acceptedLoss, f.injectedAt.Sub(moment))
		for link := range o.links {
			o.windows = append(o.windows, window{f, link, shard, o.committedUntil(link, shard, moment), f.injectedAt})
		}
	}
}

// committedUntil returns the time up to which a link's messages were known, at some moment, to be in a shard's log.
// TCAP has no acknowledgements. But a grant shows that its request was committed, and so were the earlier messages
// of that link and shard.
func (o *observations) committedUntil(link string, shard int, moment time.Time) time.Time {
	committed := o.lastOutage(link, moment)
	for _, m := range slices.Backward(o.grants) {
		if m.link == link && m.shard == shard && m.answered.Before(moment) {
			if from := m.at.Add(-maxReordering); from.After(committed) {
				return from
			}
			break
		}
	}
	return committed
}

// windowOf returns the window that a message falls in, among those of faults of the given kinds, or nil.
func (o *observations) windowOf(m message, kinds ...FaultKind) *window {
	for i, w := range o.windows {
		during := m.at.After(w.from) && (w.until.IsZero() || m.at.Before(w.until))
		if during && w.link == m.link && w.shard == m.shard && slices.Contains(kinds, w.kind) {
			return &o.windows[i]
		}
	}
	return nil
}

// linkFaults are the kinds that can lose or repeat a message.
var linkFaults = []FaultKind{Killed, Silenced, LinkReset}

// excuse is a fault, and the message by which it could have harmed a call.
type excuse struct {
	fault   *fault
	message message
}

// findExcuse finds the first of some messages that a fault of the given kinds may have lost. It may return nil.
func (o *observations) findExcuse(messages []message, kinds ...FaultKind) *excuse {
	for _, m := range messages {
		if w := o.windowOf(m, kinds...); w != nil {
			return &excuse{w.fault, m}
		}
	}
	return nil
}

// findFallbackExcuse finds a fault that kept a Begin from its shard's leader for long enough to get the fallback. It may
// return nil.
func (o *observations) findFallbackExcuse(begin message) *excuse {
	longEnough := func(f *fault) bool {
		waited := max(begin.answered.Sub(begin.at), begin.answered.Sub(f.injectedAt))
		return begin.answered.After(f.injectedAt) && waited >= o.answerWithin
	}
	if w := o.windowOf(begin, Silenced); w != nil && longEnough(w.fault) {
		return &excuse{w.fault, begin}
	}
	for _, f := range o.faults {
		recovered := func(m message) bool {
			return m.link == begin.link && m.shard == begin.shard && m.at.After(f.injectedAt.Add(maxInjectionTime)) && m.answered.Before(begin.at)
		}
		if slices.Contains(f.leaderless, begin.shard) && longEnough(f) && !slices.ContainsFunc(o.grants, recovered) {
			return &excuse{f, begin}
		}
	}
	return nil
}
