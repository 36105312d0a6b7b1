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

// A fault's cap is the new calls of these times. They leave room for a busy machine.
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
	// overtaking is how far a message can fall behind a later one of its link and shard, inside the cluster: an
	// edge sends again after 200 ms.
	overtaking = 250 * time.Millisecond
	// injection is how long a drill may take to carry out a fault that it has recorded.
	injection = time.Second
)

// fault is something that was done to the cluster.
type fault struct {
	kind   FaultKind
	nodes  []string
	struck time.Time
	// share is the part of the SSP's messages that went to those nodes.
	share      float64
	inProgress int

	// leaderless are the shards that it left without a leader.
	leaderless []int
	// noQuorum means that they could not elect one before the drill's next step, which came at mended.
	noQuorum bool
	mended   time.Time
	// undone is how much history the drill itself chose to roll back.
	undone time.Duration
}

// window is the stretch of a link's messages to one shard that a fault may have taken.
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
		excused = calls(f.undone+killExposure, 1)
	case LinkReset:
	}
	if f.noQuorum {
		return excused, refused + calls(max(0, f.mended.Sub(f.struck))+restartOverrun, 1)
	}
	return excused, refused + calls(electionOverrun, float64(len(f.leaderless))/float64(shards))
}

// record adds a fault, with a window on the link to each of its nodes.
func (e *evidence) record(f *fault, until time.Time) {
	e.faults = append(e.faults, f)
	for _, link := range f.nodes {
		for shard := range e.shards {
			e.windows = append(e.windows, window{f, link, shard, e.provenUntil(link, shard, f.struck), until})
		}
	}
}

// recordRollback adds the loss of what each shard took after some moment.
func (e *evidence) recordRollback(f *fault, kept []time.Time) {
	e.faults = append(e.faults, f)
	for shard, moment := range kept {
		e.writtenOff = max(e.writtenOff, f.struck.Sub(moment))
		for link := range e.links {
			e.windows = append(e.windows, window{f, link, shard, e.provenUntil(link, shard, moment), f.struck})
		}
	}
}

// provenUntil returns up to when a link's messages were known, at some moment, to be in a shard's log. TCAP
// acknowledges nothing, but a grant proves its request, and with it what went the same way before.
func (e *evidence) provenUntil(link string, shard int, moment time.Time) time.Time {
	proven := e.lastOutage(link, moment)
	for _, m := range slices.Backward(e.grants) {
		if m.link == link && m.shard == shard && m.answered.Before(moment) {
			if from := m.at.Add(-overtaking); from.After(proven) {
				return from
			}
			break
		}
	}
	return proven
}

// windowOf returns a window that holds a message, of a fault of one of some kinds, or nil.
func (e *evidence) windowOf(m message, kinds ...FaultKind) *window {
	for i, w := range e.windows {
		during := m.at.After(w.from) && (w.until.IsZero() || m.at.Before(w.until))
		if during && w.link == m.link && w.shard == m.shard && slices.Contains(kinds, w.kind) {
			return &e.windows[i]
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

// exposed finds the first of some messages that a fault of one of some kinds may have taken. It may return nil.
func (e *evidence) exposed(messages []message, kinds ...FaultKind) *excuse {
	for _, m := range messages {
		if w := e.windowOf(m, kinds...); w != nil {
			return &excuse{w.fault, m}
		}
	}
	return nil
}

// unreachable finds a fault that kept a Begin from its shard's leader for long enough to get the fallback. It may
// return nil.
func (e *evidence) unreachable(begin message) *excuse {
	longEnough := func(f *fault) bool {
		waited := max(begin.answered.Sub(begin.at), begin.answered.Sub(f.struck))
		return begin.answered.After(f.struck) && waited >= e.answerWithin
	}
	if w := e.windowOf(begin, Silenced); w != nil && longEnough(w.fault) {
		return &excuse{w.fault, begin}
	}
	for _, f := range e.faults {
		recovered := func(m message) bool {
			return m.link == begin.link && m.shard == begin.shard && m.at.After(f.struck.Add(injection)) && m.answered.Before(begin.at)
		}
		if slices.Contains(f.leaderless, begin.shard) && longEnough(f) && !slices.ContainsFunc(e.grants, recovered) {
			return &excuse{f, begin}
		}
	}
	return nil
}
