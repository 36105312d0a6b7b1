package ss7

import (
	"slices"
	"time"

	"scpnode/cluster/internal/ingress"
	"scpnode/stack/camel"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	gapEvery   = time.Second
	gapLasts   = 2 * time.Second
	minGap     = time.Millisecond
	maxGap     = time.Second
	maxGapKeys = 4096
	maxSCFID   = 10 // octets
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
	// Another network's SSP needs an agreement on the scfID (TS 29.078 11.5.1.1), or it gaps other SCPs' calls too.
	if !f.Registry.Catalog().IsHome(call.admission.Switch, call.admission.title) {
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
	gap := &camel.CallGap{
		ControlType: new(camel.SCPOverloaded), DurationSeconds: int32(gapLasts.Seconds()), IntervalMilliseconds: int32(interval.Milliseconds()),
	}
	criteria := camel.GapCriteria{Service: &camel.GapOnService{ServiceKey: key.service}}
	if id := f.scfID(call); id != nil {
		gap.CompoundCriteria = &camel.CompoundGapCriteria{Criteria: criteria, SCFID: id}
	} else {
		gap.Criteria = criteria
	}
	return gap
}

// scfID returns our GT as an SCCP address (TS 29.078 11.5.1.1), unless the SSP's entry has another scfID. It returns
// nil in INAP, which has no such field, and if we have no GT: an SSP gaps nothing by an scfID that it does not know.
func (f *FrontEnd) scfID(call *newCall) []byte {
	if call.admission.Variant == camel.INAPCS1 {
		return nil
	}
	if id := call.admission.Switch.CallGapSCFID; id != "" {
		return []byte(id)
	}
	own, _ := sccp.ParseAddress(call.route.GetOwnAddress()) // the front end wrote it
	title := own.Title
	if title.Digits == "" {
		title = sccp.International(f.GlobalTitle)
	}
	// A GT of over 12 digits fits only without its translation type and numbering plan.
	for _, form := range []sccp.GlobalTitle{title, {Indicator: sccp.TitleNature, Nature: title.Nature, Digits: title.Digits}} {
		if id, err := (sccp.Address{Title: form}).Append(nil); err == nil && form.Digits != "" && len(id) <= maxSCFID {
			return id
		}
	}
	return nil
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
