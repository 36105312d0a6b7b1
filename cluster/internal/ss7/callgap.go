package ss7

import (
	"slices"
	"time"

	"scpnode/cluster/internal/ingress"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	gapEvery   = time.Second
	gapLasts   = 2 * time.Second
	minGap     = time.Millisecond
	maxGap     = time.Second
	maxGapKeys = 4096
)

// callGaps are the CallGap operations sent in the current overload. Its times are on the steady clock.
type callGaps struct {
	sent     map[gapKey]sentGap
	forgetAt time.Duration
}

type gapKey struct {
	pointCode uint32
	address   string // behind an STP, only this tells SSPs apart
	service   camel.ServiceKey
}

type sentGap struct {
	interval, at time.Duration
}

// nextGap returns the CallGap to send with the fallback of a call that is shed, or nil if none is due.
// We cannot know an SSP's share of the load, so its interval doubles for as long as its calls are shed.
func (f *FrontEnd) nextGap(call *newCall, now time.Duration) *camel.CallGap {
	g := &f.gaps
	if now >= g.forgetAt {
		clear(g.sent)
	}
	g.forgetAt = now + ingress.CalmAfter + gapLasts
	if !f.CallGap || !call.admission.Variant.Has(camel.OpCallGap) {
		return nil
	}

	key := gapKey{call.route.GetSwitchPointCode(), string(call.route.GetSwitchAddress()), call.admission.Setup.ServiceKey}
	last, known := g.sent[key]
	if known && now-last.at < gapEvery || !known && len(g.sent) >= maxGapKeys {
		return nil
	}
	interval := min(max(minGap, 2*last.interval), maxGap)
	g.sent[key] = sentGap{interval, now}
	// With no treatment, a gapped call gets the SSP's own default handling.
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
