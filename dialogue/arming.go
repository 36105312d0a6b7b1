package dialogue

import (
	"cmp"
	"sync"
	"time"

	"scpnode/stack/camel"
)

// detectionPoint is an event detection point (EDP), as we arm it.
type detectionPoint struct {
	originating, terminating camel.EventTypeBCSM
	leg                      camel.Leg
	mode                     camel.MonitorMode
	ending                   Ending // empty for the answer
	armedFrom                Watch  // the least monitoring that arms it
}

// detectionPoints are all that we arm. Leg 2's disconnect is a request even if the service has nothing to add,
// because ReleaseCall needs a control relationship (11.26.2.1).
var detectionPoints = []detectionPoint{
	{camel.RouteSelectFailure, 0, camel.Leg2, camel.Interrupted, NoRoute, UntilAnswer},
	{camel.OCalledPartyBusy, camel.TBusy, camel.Leg2, camel.Interrupted, Busy, UntilAnswer},
	{camel.ONoAnswer, camel.TNoAnswer, camel.Leg2, camel.Interrupted, NoAnswer, UntilAnswer},
	{camel.OAnswer, camel.TAnswer, camel.Leg2, camel.NotifyAndContinue, "", UntilAnswer},
	{camel.ODisconnect, camel.TDisconnect, camel.Leg1, camel.NotifyAndContinue, CallerHungUp, UntilEnd},
	{camel.ODisconnect, camel.TDisconnect, camel.Leg2, camel.Interrupted, CalledHungUp, UntilEnd},
	{camel.OAbandon, camel.TAbandon, camel.Leg1, camel.NotifyAndContinue, Abandoned, UntilAnswer},
}

func (dp detectionPoint) isDisconnect() bool { return dp.originating == camel.ODisconnect }

// detectionPointOf finds the point that a report is about. A disconnect that names no leg is taken as the caller's.
func detectionPointOf(r *camel.EventReportBCSM) (detectionPoint, bool) {
	reportedLeg := r.Leg()
	for _, dp := range detectionPoints {
		if r.EventTypeBCSM != dp.originating && r.EventTypeBCSM != dp.terminating {
			continue
		}
		if !dp.isDisconnect() || dp.leg == cmp.Or(reportedLeg, camel.Leg1) {
			return dp, true
		}
	}
	return detectionPoint{}, false
}

// arming is all that a RequestReportBCSMEvent depends on.
type arming struct {
	variant       camel.Variant
	terminating   bool
	monitoring    Watch
	noAnswerTimer camel.Seconds
}

// encodedArmings caches the argument of each arming, because it is the longest that we send. The range of the
// timer bounds the size of the cache.
var encodedArmings sync.Map

func (d *Dialogue) requestReportBCSMEvent(monitoring Watch, ringFor time.Duration) {
	a := arming{d.ssp.variant(), d.call.GetTerminating(), monitoring, seconds(max(0, ringFor))}
	argument, cached := encodedArmings.Load(a)
	if !cached {
		encoded, err := camel.AppendArgument(nil, a.variant, a.request())
		if err != nil {
			d.encodingFailed(err)
			return
		}
		argument, _ = encodedArmings.LoadOrStore(a, encoded)
	}
	d.ssp.invokeEncoded(camel.OpRequestReportBCSMEvent, argument.([]byte), d.step.Now)
}

func (a arming) request() *camel.RequestReportBCSMEvent {
	request := &camel.RequestReportBCSMEvent{}
	for _, dp := range detectionPoints {
		event := camel.BCSMEvent{EventTypeBCSM: dp.originating, MonitorMode: dp.mode, LegID: dp.leg}
		if a.terminating {
			event.EventTypeBCSM = dp.terminating
		}
		if dp.ending == NoAnswer && a.noAnswerTimer > 0 {
			event.ApplicationTimer = new(a.noAnswerTimer)
		}
		if dp.armedFrom <= a.monitoring && a.variant.HasEvent(event.EventTypeBCSM) {
			request.BCSMEvents = append(request.BCSMEvents, event)
		}
	}
	return request
}
