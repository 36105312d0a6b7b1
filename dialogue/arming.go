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
	mode                     Mode   // unless the service chooses another
	ending                   Ending // empty for the answer
	armedFrom                Watch  // the least monitoring that arms it
	place                    int    // in a set of modes
}

var (
	noRoutePoint  = detectionPoint{camel.RouteSelectFailure, 0, camel.Leg2, Request, NoRoute, UntilAnswer, 0}
	busyPoint     = detectionPoint{camel.OCalledPartyBusy, camel.TBusy, camel.Leg2, Request, Busy, UntilAnswer, 1}
	noAnswerPoint = detectionPoint{camel.ONoAnswer, camel.TNoAnswer, camel.Leg2, Request, NoAnswer, UntilAnswer, 2}
	answerPoint   = detectionPoint{camel.OAnswer, camel.TAnswer, camel.Leg2, Notify, "", UntilAnswer, 3}
	callerPoint   = detectionPoint{camel.ODisconnect, camel.TDisconnect, camel.Leg1, Notify, CallerHungUp, UntilEnd, 4}
	// Leg 2's disconnect is a request even if the service has nothing to add, because ReleaseCall needs a control
	// relationship (11.26.2.1).
	calledPoint  = detectionPoint{camel.ODisconnect, camel.TDisconnect, camel.Leg2, Request, CalledHungUp, UntilEnd, 5}
	abandonPoint = detectionPoint{camel.OAbandon, camel.TAbandon, camel.Leg1, Notify, Abandoned, UntilAnswer, 6}

	// detectionPoints are all that we arm.
	detectionPoints = []detectionPoint{noRoutePoint, busyPoint, noAnswerPoint, answerPoint, callerPoint, calledPoint, abandonPoint}
)

func (dp detectionPoint) isDisconnect() bool { return dp.originating == camel.ODisconnect }

func (dp detectionPoint) event(terminating bool) camel.EventTypeBCSM {
	if terminating {
		return dp.terminating
	}
	return dp.originating
}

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

// modes holds a Mode for each detection point, in two bits at its place. The Raft log stores it.
type modes uint32

const modeBits, modeMask = 2, 3

func (m modes) of(dp detectionPoint) Mode { return Mode(m >> (dp.place * modeBits) & modeMask) }

func (m *modes) set(dp detectionPoint, mode Mode) {
	shift := dp.place * modeBits
	*m = *m&^(modeMask<<shift) | modes(mode&modeMask)<<shift
}

func (m modes) arms(dp detectionPoint) bool { return m.of(dp) >= Notify }

// raise arms a point with at least this mode.
func (m *modes) raise(dp detectionPoint, least Mode) { m.set(dp, max(m.of(dp), least)) }

func (e Events) modes() (m modes) {
	m.set(noRoutePoint, e.NoRoute)
	m.set(busyPoint, e.Busy)
	m.set(noAnswerPoint, e.NoAnswer)
	m.set(answerPoint, e.Answer)
	m.set(callerPoint, e.CallerHangUp)
	m.set(calledPoint, e.CalledHangUp)
	m.set(abandonPoint, e.Abandon)
	return m
}

// chosenMode returns what the service asked for in its last Connect.
func (d *Dialogue) chosenMode(dp detectionPoint) Mode { return modes(d.call.GetChosenModes()).of(dp) }

// arming is all that a RequestReportBCSMEvent depends on.
type arming struct {
	variant       camel.Variant
	terminating   bool
	modes         modes // AsWatched leaves a point out
	noAnswerTimer camel.Seconds
}

// maxNoAnswerTimer is the bound of an ApplicationTimer (TS 29.078 5.1).
const maxNoAnswerTimer = 2047 * time.Second

// monitors reports whether any event will be reported.
func (a arming) monitors() bool { return a.modes.arms(answerPoint) }

func (a arming) has(dp detectionPoint) bool { return a.variant.HasEvent(dp.event(a.terminating)) }

// disarming returns the request that disarms what a failed attempt has left armed: the events of leg 1. The SSP
// would otherwise go on monitoring after our End (11.9.2.1, 14.1.2.1.2).
func (d *Dialogue) disarming() arming {
	a := arming{variant: d.ssp.variant(), terminating: d.call.GetTerminating()}
	if d.call.GetRouted() {
		a.modes.set(abandonPoint, Disarmed)
	}
	if d.call.GetDisconnectsArmed() {
		a.modes.set(callerPoint, Disarmed)
	}
	return a
}

// armingFor returns the request for an attempt: what the service chose, and what the dialogue cannot do without.
func (d *Dialogue) armingFor(c Connect, chosen modes) arming {
	a := d.disarming()
	monitored := c.Watch != Unwatched || c.Information != 0 && a.variant.Has(camel.OpCallInformationRequest)
	for _, dp := range detectionPoints {
		if dp.armedFrom <= c.Watch {
			a.modes.set(dp, dp.mode)
		}
		if chosen.of(dp) != AsWatched {
			a.modes.set(dp, chosen.of(dp))
		}
		if c.Grant != nil {
			a.modes.raise(dp, Notify)
		}
		monitored = monitored || a.modes.arms(dp) && a.has(dp)
	}
	if !monitored {
		return d.disarming()
	}
	a.modes.raise(answerPoint, Notify) // or we could not tell ringing from talking
	if c.RingFor > 0 {
		a.noAnswerTimer = seconds(min(c.RingFor, maxNoAnswerTimer))
		a.modes.raise(noAnswerPoint, Notify)
	}
	if c.Grant != nil && a.modes.of(callerPoint) != Request {
		a.modes.raise(calledPoint, Request) // or we could not release the call when its credit ends
	}
	// The answer can be an EDP-R only from CAP 2 on, and the abandon from CAP 3 on.
	if a.variant == camel.CAP1 {
		a.modes.set(answerPoint, Notify)
	}
	if a.variant == camel.CAP2 && a.modes.arms(abandonPoint) {
		a.modes.set(abandonPoint, Notify)
	}
	return a
}

// armedMode returns how the last Connect armed a point, if it did.
func (d *Dialogue) armedMode(dp detectionPoint) Mode {
	c := Connect{Watch: UntilEnd}
	if d.call.GetCharging() != nil {
		c.Grant = &Grant{}
	}
	return d.armingFor(c, modes(d.call.GetChosenModes())).modes.of(dp)
}

// encodedArmings caches the argument of each arming that a Watch makes, because it is the longest that we send. The
// range of the timer bounds the size of the cache.
var encodedArmings sync.Map

// requestReportBCSMEvent sends nothing if the variant has none of the arming.
func (d *Dialogue) requestReportBCSMEvent(a arming) {
	if a.modes == 0 {
		return
	}
	cached, found := encodedArmings.Load(a)
	argument, _ := cached.([]byte)
	if !found {
		request := a.request()
		if len(request.BCSMEvents) == 0 {
			return
		}
		var err error
		if argument, err = camel.AppendArgument(nil, a.variant, request); err != nil {
			d.encodingFailed(err)
			return
		}
		if d.call.GetChosenModes() == 0 {
			encodedArmings.Store(a, argument)
		}
	}
	d.ssp.invokeEncoded(camel.OpRequestReportBCSMEvent, argument, d.step.Now)
}

var monitorModes = [...]camel.MonitorMode{Disarmed: camel.Transparent, Notify: camel.NotifyAndContinue, Request: camel.Interrupted}

func (a arming) request() *camel.RequestReportBCSMEvent {
	request := &camel.RequestReportBCSMEvent{}
	for _, dp := range detectionPoints {
		mode := a.modes.of(dp)
		if mode == AsWatched || !a.has(dp) || mode == Disarmed && a.variant == camel.CAP1 { // which cannot disarm
			continue
		}
		event := camel.BCSMEvent{EventTypeBCSM: dp.event(a.terminating), MonitorMode: monitorModes[mode], LegID: dp.leg}
		if dp.ending == NoAnswer && a.noAnswerTimer > 0 {
			event.ApplicationTimer = new(a.noAnswerTimer)
		}
		request.BCSMEvents = append(request.BCSMEvents, event)
	}
	return request
}
