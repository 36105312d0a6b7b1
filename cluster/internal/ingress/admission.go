package ingress

import (
	"errors"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
)

const (
	// CalmAfter is how long no session must have been shed for an overload to be over.
	CalmAfter = time.Second
	// A queue below shortQueue sheds nothing: its shard may be slow or far away, but it does not lack capacity.
	shortQueue = 512
)

var errShed = errors.New("a shard has more calls than it can take, so new ones get their fallback")

// Verdict says whether a new session may wait for its shard. One that may not should get its fallback at once.
type Verdict uint8

// The verdicts.
const (
	Admitted Verdict = iota
	// Unreachable means that the shard has had no leader for AnswerWithin, so waiting would only delay the fallback.
	Unreachable
	// Shed means that the shard is overloaded.
	Shed
)

// Admit decides whether a new session may wait for the shard of a partition.
func (p Port) Admit(to engine.Partition, now engine.Now) Verdict {
	in, s := p.in, p.in.streamOf(to)
	if now.Steady >= max(s.leaseEnds, in.Started)+in.AnswerWithin {
		return Unreachable
	}
	if s.admission.admits(len(s.queue), now.Steady) {
		return Admitted
	}
	in.Metrics.Report(metrics.Shed, errShed)
	in.overloadEnds = now.Steady + CalmAfter
	return Shed
}

// admissionControl admits new sessions to a shard by the delay of its queue.
//
// A burst or a failover makes a delay that passes by itself. So shedding starts only when the shard has been
// acknowledging inputs, and all of them late, for the allowed delay. The queue is then kept to what the shard takes in
// that delay. The messages of live sessions always join the queue, and find it short.
type admissionControl struct {
	allowed time.Duration

	lateSince time.Duration // zero while inputs are acknowledged in time
	shedUntil time.Duration

	// Inputs are counted in periods as long as the allowed delay.
	periodEnds             time.Duration
	thisPeriod, lastPeriod int
}

// acknowledged notes that the shard has taken an input.
func (a *admissionControl) acknowledged(arrived, now time.Duration) {
	if now >= a.periodEnds {
		a.lastPeriod, a.thisPeriod = a.thisPeriod, 0
		a.periodEnds = now + a.allowed
	}
	a.thisPeriod++
	switch {
	case now-arrived < a.allowed:
		a.lateSince = 0
	case a.lateSince == 0:
		a.lateSince = now
	case now-a.lateSince >= a.allowed:
		a.shedUntil = now + CalmAfter
	}
}

func (a *admissionControl) admits(queued int, now time.Duration) bool {
	if a.allowed == 0 || now >= a.shedUntil || queued < max(shortQueue, a.lastPeriod) {
		return true
	}
	a.shedUntil = now + CalmAfter
	return false
}
