package edge

import (
	"errors"
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	// shortQueue is a length at which a shard may be slow or far away, but not for want of capacity.
	shortQueue = 512
	// calmAfter is how long no call must have been shed for an overload to be over.
	calmAfter = time.Second

	gapEvery   = time.Second
	gapLasts   = 2 * time.Second
	minGap     = time.Millisecond
	maxGap     = time.Second
	maxGapKeys = 4096
)

var errShed = errors.New("a shard has more calls than it can take, so new ones get their fallback")

// admission control admits new calls to a shard by the delay of its queue.
//
// A burst or a failover makes a delay that passes, so the admission control acts only when the shard has been answering,
// and late, for a while. It then keeps the queue to what the shard takes in the allowed delay. The messages
// of live calls always join the queue, so they find it short.
type admissionControl struct {
	allowed time.Duration

	lateSince time.Duration // zero while inputs are acknowledged in time
	shedUntil time.Duration

	periodEnds     time.Duration
	taken, perTurn int // inputs in this period of the allowed delay, and in the last
}

// passed notes that the shard has acknowledged an input.
func (v *admissionControl) passed(arrived, now time.Duration) {
	if now >= v.periodEnds {
		v.perTurn, v.taken, v.periodEnds = v.taken, 0, now+v.allowed
	}
	switch v.taken++; {
	case now-arrived < v.allowed:
		v.lateSince = 0
	case v.lateSince == 0:
		v.lateSince = now
	case now-v.lateSince >= v.allowed:
		v.shedUntil = now + calmAfter
	}
}

func (v *admissionControl) admits(queued int, now time.Duration) bool {
	if v.allowed == 0 || now >= v.shedUntil || queued < max(shortQueue, v.perTurn) {
		return true
	}
	v.shedUntil = now + calmAfter
	return false
}

// Overloaded reports whether this edge has lately shed a call.
func (e *Edge) Overloaded(now engine.Now) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return now.Steady < e.overloadEnds
}

// shed gives a call its fallback at once, and asks its switch for fewer.
func (e *Edge) shed(b *begin, now time.Duration) {
	e.Metrics.Report(metrics.Shed, errShed)
	if now >= e.overloadEnds+gapLasts {
		clear(e.gaps)
	}
	e.overloadEnds = now + calmAfter
	var request *camel.CallGap
	if e.CallGap && b.admission.Variant.Has(camel.OpCallGap) {
		request = e.gaps.next(gapKey{b.route.GetSwitchPointCode(), string(b.route.GetSwitchAddress()), b.admission.Setup.ServiceKey}, now)
	}
	if cdr := e.fallBack(b, request); cdr != nil {
		cdr.Note = "shed in overload"
		e.Spool(cdr)
	}
}

// gaps are the CallGaps of this overload.
type gaps map[gapKey]gap

type gapKey struct {
	pointCode uint32
	address   string // behind an STP, only this tells switches apart
	service   camel.ServiceKey
}

type gap struct {
	interval, sentAt time.Duration
}

// next returns a CallGap, if one is due. We cannot know a switch's share of the load, so its interval
// doubles for as long as its calls are shed.
func (g gaps) next(key gapKey, now time.Duration) *camel.CallGap {
	last, known := g[key]
	if known && now-last.sentAt < gapEvery || !known && len(g) >= maxGapKeys {
		return nil
	}
	interval := min(max(minGap, 2*last.interval), maxGap)
	g[key] = gap{interval, now}
	// With no treatment, a gapped call gets the switch's own default handling.
	return &camel.CallGap{
		Criteria: camel.GapCriteria{Service: &camel.GapOnService{ServiceKey: key.service}}, ControlType: new(camel.SCPOverloaded),
		DurationSeconds: int32(gapLasts.Seconds()), IntervalMilliseconds: int32(interval.Milliseconds()),
	}
}

// withGap puts a CallGap ahead of the instruction that ends a dialogue. An abort can carry none.
func withGap(reply tcap.Message, v camel.Variant, gap *camel.CallGap) (tcap.Message, error) {
	if gap == nil || reply.Type != tcap.End {
		return reply, nil
	}
	argument, err := camel.AppendArgument(nil, v, gap)
	reply.Components = slices.Insert(reply.Components, 0, tcap.NewInvoke(0, int32(camel.OpCallGap), argument))
	for i := range reply.Components {
		reply.Components[i].InvokeID.Value = int8(i + 1)
	}
	return reply, err
}
