package simulation

import (
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/dialogue"
	"scpnode/stack/tcap"
)

// limit is one of the stated limits of the promises.
type limit string

const (
	messageLost   limit = "a message died with its node or link"
	messageHeld   limit = "a fault held a message up"
	messageUnread limit = "a message lay unread in a frozen node"
	replyHeld     limit = "a fault held a grant or a release up"
	replyRepeated limit = "a reply was repeated after its sender failed or was cut off"
	answeredTwice limit = "a node taken for dead gave its fallback too"
	shardAway     limit = "the shard was out of reach for answer_within"
	serverSlow    limit = "the charging server was slow"
	outageInCall  limit = "the shard was out of reach in mid-call"
	clocksDiffer  limit = "the wall clocks differed, or could not be compared"
)

// messageLimits are those by which a call counts as touched.
var messageLimits = []limit{messageLost, messageHeld, replyRepeated, answeredTwice}

// heldUp is how long a message may take before a timer could act in its place.
const heldUp = time.Second

// excuse is a fault that overlapped a call, with the harms that it could have caused.
type excuse struct {
	limit limit
	kinds []harmKind
	// upTo bounds the error in the talk time that it could have caused.
	upTo time.Duration
}

func (e excuse) covers(h harm) bool { return slices.Contains(e.kinds, h.kind) && h.by <= e.upTo }

func (e excuse) String() string { return fmt.Sprintf("{%s: %q up to %v}", e.limit, e.kinds, e.upTo) }

// excusesOf goes by the faults that a call's messages met. Of the outcome it reads only whether the CDR owns up to an
// estimate, which most wrong charges must.
func (w *world) excusesOf(c *call) (excuses []excuse) {
	for i, m := range c.messages {
		if i == 0 {
			excuses = append(excuses, w.beginExcuses(c, m)...)
		} else {
			excuses = append(excuses, w.messageExcuses(c, m)...)
		}
	}
	for _, r := range c.replies {
		excuses = append(excuses, w.replyExcuses(c, r)...)
	}
	return append(excuses, w.timingExcuses(c)...)
}

// died reports whether a message never reached a node, or that node died before it could have logged it.
func (w *world) died(c *call, m *message) bool {
	return m.reader == nil || !m.reader.alive() && w.explainsWait(m.sent, m.reader.diedAt, c.group, m.reader.node)
}

func (w *world) beginExcuses(c *call, m *message) (excuses []excuse) {
	switch {
	case c.ownReplyLost:
		excuses = append(excuses, excuse{limit: messageLost, kinds: []harmKind{unanswered}})
	case m.reader == nil || len(c.replies) == 0 && !m.committed && w.died(c, m):
		excuses = append(excuses, excuse{limit: messageLost, kinds: []harmKind{unanswered}})
	}
	if m.reader == nil {
		return append(excuses, excuse{limit: messageLost, kinds: []harmKind{unrecorded}})
	}
	if c.cdr == nil && w.recordDied(c, m) {
		excuses = append(excuses, excuse{limit: messageLost, kinds: []harmKind{unrecorded}})
	}
	if !c.answeredAlone() {
		return excuses
	}
	if c.session != nil && c.session.slow {
		excuses = append(excuses, excuse{limit: serverSlow, kinds: []harmKind{refused}})
	}
	// A node that has not heard the shard for that long gives the fallback at once.
	if at := c.replies[0].sent; w.explainsWait(min(m.sent, at-answerWithin), at, c.group, m.reader.node) {
		excuses = append(excuses, excuse{limit: shardAway, kinds: []harmKind{refused}})
	}
	return excuses
}

// recordDied reports whether a Begin, or the record that took its place, died before it could have been on a disk.
func (w *world) recordDied(c *call, m *message) bool {
	if c.keptAt != 0 {
		return !m.reader.alive() && m.reader.diedAt-c.keptAt <= spoolEvery
	}
	return w.died(c, m)
}

func (w *world) messageExcuses(c *call, m *message) (excuses []excuse) {
	e := excuse{kinds: []harmKind{lost, cutShort, repeated, wrongEnding, estimated}}
	switch {
	case !m.committed && !w.died(c, m):
		w.failf(2, "%v: %v read %v, and the log never had it", c, m.reader, m.name)
		return nil
	case m.sent > c.settled && m.sent >= c.doneAt:
		return nil // both ends had finished with the call
	case !m.committed:
		e.limit, e.upTo = messageLost, c.settled-c.began+c.script.Talk
	case m.loggedAt-m.sent <= clockError || !w.explainsWait(m.sent, m.loggedAt, c.group, m.reader.node):
		return c.unreadExcuses(m)
	case m.loggedAt-m.sent <= heldUp: // only the end of a period that we time is so close
		e = excuse{limit: messageHeld, kinds: []harmKind{estimated}, upTo: m.loggedAt - m.sent}
		if !c.script.TimedBySCP() || !c.endsTalk(m) {
			return c.unreadExcuses(m)
		}
	case !m.heldByItsNode():
		return c.unreadExcuses(m)
	default:
		e.limit, e.upTo = messageHeld, m.loggedAt-m.sent+longestGrant
	}
	// The SCP cannot know that it has missed something if it never heard of an answer, or ended the call itself.
	unaware := m.answer && c.cdr.GetAnswered() == 0 || c.script.TimedBySCP() && c.ending() == dialogue.NoCredit
	if c.cdr.GetEstimated() || unaware {
		e.kinds = append(e.kinds, undercharged, overran)
		if c.endsTalk(m) {
			e.kinds = append(e.kinds, overcharged)
		}
	}
	return append(c.unreadExcuses(m), e)
}

// heldByItsNode reports whether the node that read a message had a fault before the log took it. A failover alone
// must harm no call.
func (m *message) heldByItsNode() bool {
	return slices.ContainsFunc(m.reader.faults, func(f span) bool { return f.until >= m.sent && f.from <= m.loggedAt })
}

func (c *call) endsTalk(m *message) bool {
	return c.answered != 0 && m.sent >= c.answered+c.Record().Talk
}

// unreadExcuses allows for the time that a frozen node cannot know a message to have waited.
func (c *call) unreadExcuses(m *message) []excuse {
	switch {
	case m.unread == 0 || !c.script.TimedBySCP() && !c.cdr.GetEstimated():
		return nil
	case m.answer:
		return []excuse{{messageUnread, []harmKind{undercharged, overran, estimated}, m.unread}}
	case c.endsTalk(m):
		return []excuse{{messageUnread, []harmKind{overcharged}, m.unread}}
	}
	return nil
}

func (w *world) replyExcuses(c *call, r *reply) (excuses []excuse) {
	switch r.excused {
	case replyRepeated:
		excuses = append(excuses, excuse{limit: replyRepeated, kinds: []harmKind{repeated}})
	case answeredTwice:
		excuses = append(excuses, excuse{answeredTwice, []harmKind{lost, cutShort, repeated, wrongEnding, estimated, undercharged, overcharged}, c.settled - c.began})
	default:
	}
	queued := w.judge.queuedAt[r.bytes]
	if !r.logged || r.sent-queued <= clockError || !w.explainsWait(queued, r.sent, c.group, c.nodes(r.sender.node)...) {
		return excuses
	}
	// The report of a late grant seems overdue, and the SSP refuses the next grant.
	if r.sent-queued > heldUp && r.grants() {
		excuses = append(excuses, excuse{limit: replyHeld, kinds: []harmKind{repeated}})
	}
	if r.Type == tcap.End {
		excuses = append(excuses, excuse{replyHeld, []harmKind{overran}, r.sent - queued})
	}
	return excuses
}

// timingExcuses are for a call that the SCP times. An outage is none for a wrong charge, unless it cannot be measured.
func (w *world) timingExcuses(c *call) (excuses []excuse) {
	if !c.script.TimedBySCP() || c.answered == 0 {
		return nil
	}
	books, nodes := w.judge.shards[c.group], c.nodes()
	inCall := func(t time.Duration) bool { return c.answered < t && t <= c.settled }
	if slices.ContainsFunc(books.wallJumps, inCall) {
		excuses = append(excuses, excuse{limit: clocksDiffer, kinds: []harmKind{estimated}})
	}
	// Timers stand still in an outage, and for a second after it, so the release at the end of the credit is late.
	from, until := c.answered-time.Second, c.answered+c.Record().Talk
	if w.disturbedFor(from, until, c.group, nodes...) > 0 {
		excuses = append(excuses, excuse{outageInCall, []harmKind{overran}, w.explainedDelay(from, until, c.group, nodes...)})
	}
	var unmeasured time.Duration
	for _, o := range books.outages {
		if !inCall(o.until) {
			continue
		}
		if c.ending() == dialogue.NoCredit { // with no word from the SSP since
			excuses = append(excuses, excuse{limit: outageInCall, kinds: []harmKind{estimated}})
		}
		if w.featureLevel() < feature.Second || w.timeWith(o.from-clockMemory, o.until, func(c conditions) bool { return c.clocksUnknown }) > 0 {
			unmeasured += o.until - o.from
		}
	}
	if unmeasured > 0 && c.cdr.GetEstimated() {
		excuses = append(excuses, excuse{clocksDiffer, []harmKind{estimated, undercharged}, unmeasured})
	}
	return excuses
}

// nodes returns those that have read the call's messages, after some others.
func (c *call) nodes(others ...*node) []*node {
	for _, m := range c.messages {
		if m.reader != nil {
			others = append(others, m.reader.node)
		}
	}
	return others
}
