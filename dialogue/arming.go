package dialogue

import (
	"cmp"
	"sync"
	"time"

	"scpnode/stack/camel"
)

// point is a detection point as we arm it.
type point struct {
	originating, terminating camel.EventTypeBCSM
	leg                      camel.Leg
	mode                     camel.MonitorMode
	ending                   Ending // empty for the answer
	watch                    Watch  // the least that arms it
}

// points is the arming of a call. Leg 2's disconnect is a request even where we have nothing to add,
// because ReleaseCall needs a control relationship (11.26.2.1).
var points = []point{
	{camel.RouteSelectFailure, 0, camel.Leg2, camel.Interrupted, NoRoute, UntilAnswer},
	{camel.OCalledPartyBusy, camel.TBusy, camel.Leg2, camel.Interrupted, Busy, UntilAnswer},
	{camel.ONoAnswer, camel.TNoAnswer, camel.Leg2, camel.Interrupted, NoAnswer, UntilAnswer},
	{camel.OAnswer, camel.TAnswer, camel.Leg2, camel.NotifyAndContinue, "", UntilAnswer},
	{camel.ODisconnect, camel.TDisconnect, camel.Leg1, camel.NotifyAndContinue, CallerHungUp, UntilEnd},
	{camel.ODisconnect, camel.TDisconnect, camel.Leg2, camel.Interrupted, CalledHungUp, UntilEnd},
	{camel.OAbandon, camel.TAbandon, camel.Leg1, camel.NotifyAndContinue, Abandoned, UntilAnswer},
}

// pointOf finds the point that a report is about. A disconnect that names no leg is taken as the caller's.
func pointOf(r *camel.EventReportBCSM) (point, bool) {
	for _, p := range points {
		if r.EventTypeBCSM == p.originating || r.EventTypeBCSM == p.terminating {
			if p.watch != UntilEnd || p.leg == cmp.Or(r.Leg(), camel.Leg1) {
				return p, true
			}
		}
	}
	return point{}, false
}

// arming is all that a RequestReportBCSMEvent depends on.
type arming struct {
	variant     camel.Variant
	terminating bool
	watch       Watch
	ringFor     camel.Seconds
}

// armings holds each arming's argument, the longest that we send, so that it is encoded once. The timer's
// range bounds their number.
var armings sync.Map

func (d *Dialogue) arm(watch Watch, ringFor time.Duration) {
	a := arming{d.ssf.variant(), d.s.GetTerminating(), watch, seconds(max(0, ringFor))}
	argument, known := armings.Load(a)
	if !known {
		encoded, err := camel.AppendArgument(nil, a.variant, a.request())
		if d.invoked(err); err != nil {
			return
		}
		argument, _ = armings.LoadOrStore(a, encoded)
	}
	d.ssf.invokeEncoded(camel.OpRequestReportBCSMEvent, argument.([]byte), d.step.Now)
}

func (a arming) request() *camel.RequestReportBCSMEvent {
	request := &camel.RequestReportBCSMEvent{}
	for _, p := range points {
		event := camel.BCSMEvent{EventTypeBCSM: p.originating, MonitorMode: p.mode, LegID: p.leg}
		if a.terminating {
			event.EventTypeBCSM = p.terminating
		}
		if p.ending == NoAnswer && a.ringFor > 0 {
			event.ApplicationTimer = new(a.ringFor)
		}
		if p.watch <= a.watch && a.variant.HasEvent(event.EventTypeBCSM) {
			request.BCSMEvents = append(request.BCSMEvents, event)
		}
	}
	return request
}
