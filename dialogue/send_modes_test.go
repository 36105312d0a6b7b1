package dialogue_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

type edp struct {
	event camel.EventTypeBCSM
	leg   camel.Leg
}

var (
	answerEDP  = edp{camel.OAnswer, camel.Leg2}
	callerEDP  = edp{camel.ODisconnect, camel.Leg1}
	calledEDP  = edp{camel.ODisconnect, camel.Leg2}
	abandonEDP = edp{camel.OAbandon, camel.Leg1}
	// fates are the ways in which a call ends. The zero one talks until the SCP stops it.
	fates = []edp{{camel.RouteSelectFailure, camel.Leg2}, {camel.OCalledPartyBusy, camel.Leg2}, {camel.ONoAnswer, camel.Leg2}, abandonEDP, callerEDP, calledEDP, {}}
)

// ssf reports only what has been armed, and fails the test if it is left waiting.
type ssf struct {
	*call
	armed               map[edp]camel.MonitorMode
	charging, informing bool
	released            bool
}

// obey carries out the SCP's last message, and reports whether that resumes or ends a suspended call.
func (s *ssf) obey() (instructed bool) {
	for _, operation := range s.sent() {
		switch op := operation.(type) {
		case *camel.RequestReportBCSMEvent:
			for _, e := range op.BCSMEvents {
				if e.MonitorMode != camel.Transparent {
					s.armed[edp{e.EventTypeBCSM, e.Leg()}] = e.MonitorMode
				}
			}
		case *camel.ApplyCharging:
			s.charging = true
		case *camel.CallInformationRequest:
			s.informing = true
		case *camel.ReleaseCall:
			s.released, instructed = true, true
		case *camel.Continue, *camel.Connect:
			instructed = true
		}
	}
	return instructed
}

// meet sends the reports, and the event if it is armed.
func (s *ssf) meet(point edp, reports ...camel.Operation) {
	mode, armed := s.armed[point]
	if armed {
		reports = append(reports, event(point.event, point.leg, camel.MessageType(mode), nil))
	}
	if s.stored == nil || len(reports) == 0 {
		return
	}
	s.report(reports...)
	if instructed := s.obey(); armed && mode == camel.Interrupted && !instructed {
		s.t.Fatalf("the SSP was left waiting at %v", point)
	}
}

func (s *ssf) lastReports(talk time.Duration) (reports []camel.Operation) {
	if s.charging {
		reports = append(reports, finalReport(talk))
	}
	if s.informing {
		reports = append(reports, &camel.CallInformationReport{RequestedInformation: []camel.RequestedInformation{
			{Type: camel.CallConnectedElapsedTime, CallConnectedElapsedTime: new(camel.Deciseconds(talk / (100 * time.Millisecond)))},
		}})
	}
	return reports
}

// play takes the call to its fate, and returns the time that it talked.
func (s *ssf) play(fate edp, grant *dialogue.Grant) (talk time.Duration) {
	s.begin()
	s.obey()
	if fate == callerEDP || fate == calledEDP || fate == (edp{}) {
		s.meet(answerEDP)
		talk = 5 * time.Second
	}
	if fate == (edp{}) && grant != nil {
		talk = grant.Period
		s.runOutOfCredit(talk)
	} else {
		s.now += talk
	}
	s.meet(fate, s.lastReports(talk)...)
	if s.stored != nil {
		s.send(tcap.End)
	}
	if s.stored != nil {
		s.expire()
	}
	return talk
}

func (s *ssf) runOutOfCredit(period time.Duration) {
	if s.charging {
		s.now += period
		report := finalReport(period)
		report.LegActive = true
		s.charging = false
		s.report(report)
	} else {
		s.expire()
	}
	s.obey()
	controlled := false
	for _, point := range []edp{callerEDP, calledEDP} {
		mode, armed := s.armed[point]
		controlled = controlled || armed && mode == camel.Interrupted
	}
	if !s.released || !controlled {
		s.t.Fatalf("at the end of the credit: released %v, with a control relationship %v", s.released, controlled)
	}
}

func randomConnect(r *rand.Rand) dialogue.Connect {
	mode := func() dialogue.Mode { return dialogue.Mode(r.IntN(4)) }
	c := dialogue.Connect{
		Watch: dialogue.Watch(r.IntN(3)), Information: dialogue.ConnectedTime * dialogue.Information(r.IntN(2)),
		RingFor: time.Duration(r.IntN(2)) * 20 * time.Second,
	}
	if r.IntN(8) > 0 {
		c.Events = dialogue.Events{
			NoRoute: mode(), Busy: mode(), NoAnswer: mode(), Answer: mode(), Abandon: mode(), CallerHangUp: mode(), CalledHangUp: mode(),
		}
	}
	if r.IntN(2) > 0 {
		c.Grant = &dialogue.Grant{Period: 30 * time.Second}
	}
	return c
}

func TestAnyChoiceOfEventsEndsAndSettlesTheCall(t *testing.T) {
	r := rand.New(rand.NewPCG(13, 1))
	for range 5000 {
		connect, v, fate := randomConnect(r), camel.Variants()[r.IntN(5)], fates[r.IntN(len(fates))]
		tearDown := []dialogue.Instruction{dialogue.Continue{}, dialogue.Release{}}[r.IntN(2)]
		level := uint32(1 + r.IntN(2))
		passed := t.Run("", func(t *testing.T) {
			s := &ssf{armed: map[edp]camel.MonitorMode{}, call: newCall(t, v, func(e dialogue.Event) dialogue.Instruction {
				switch e.(type) {
				case dialogue.Started:
					return connect
				case dialogue.PeriodOver:
					return dialogue.Release{Ending: dialogue.NoCredit}
				case dialogue.Unanswered, dialogue.HungUp, dialogue.CallerLeft:
					return tearDown
				}
				return nil
			})}
			s.level = level
			talk := s.play(fate, connect.Grant)
			over := only[dialogue.Over](s.call)
			if s.stored != nil || len(s.faults) > 0 {
				t.Errorf("still open: %v; faults: %q", s.stored != nil, s.faults)
			}
			if connect.Grant != nil && (over.Talk != talk || over.Estimated) {
				t.Errorf("%v of talk was settled as %+v", talk, over)
			}
			if level == 2 {
				checkEventsHeard(s, connect, fate)
			}
		})
		if !passed {
			t.Fatalf("%v at level %d, %+v, %v, %T", v, level, connect, fate, tearDown)
		}
	}
}

// checkEventsHeard checks that the service had the events that it asked for, and no other.
func checkEventsHeard(s *ssf, connect dialogue.Connect, fate edp) {
	count := func(wanted bool) int {
		if wanted {
			return 1
		}
		return 0
	}
	chosen := connect.Events
	hasAbandonRequest := s.variant != camel.CAP1 && s.variant != camel.CAP2
	callerLeft := fate == callerEDP && chosen.CallerHangUp == dialogue.Request ||
		fate == abandonEDP && chosen.Abandon == dialogue.Request && hasAbandonRequest
	watchedToEnd := connect.Watch == dialogue.UntilEnd || connect.Grant != nil
	hungUp := fate == calledEDP && (chosen.CalledHangUp == dialogue.Request || chosen.CalledHangUp == dialogue.AsWatched && watchedToEnd)
	informed := connect.Information != 0 && s.variant != camel.CAP1

	got := fmt.Sprint(len(all[dialogue.CallerLeft](s.heard)), len(all[dialogue.HungUp](s.heard)), len(all[dialogue.Informed](s.heard)))
	if want := fmt.Sprint(count(callerLeft), count(hungUp), count(informed)); got != want {
		s.t.Errorf("CallerLeft, HungUp and Informed came %s times, want %s", got, want)
	}
}

func TestLevel1StoresNoChoice(t *testing.T) {
	const lastReleasedField = 28
	connect := dialogue.Connect{Grant: minute, Information: dialogue.StopTime, Events: dialogue.Events{Answer: dialogue.Request}}
	release := dialogue.Release{Standard: 1}
	var states [][]byte
	charged, dialled := newCall(t, camel.CAP3, answering(connect, release)), newCall(t, camel.CAP3, answering(greeting))
	charged.level, dialled.level, dialled.idp.EventTypeBCSM = 1, 1, camel.AnalyzedInformation
	for _, c := range []*call{charged, dialled} {
		c.begin()
		states = append(states, bytes.Clone(c.stored))
	}
	charged.report(farBusy)
	for i, state := range append(states, charged.stored) {
		if len(state) == 0 {
			t.Errorf("state %d is empty", i)
		}
		for len(state) > 0 {
			field, _, size := protowire.ConsumeField(state)
			if field > lastReleasedField {
				t.Errorf("state %d has field %d", i, field)
			}
			state = state[size:]
		}
	}
}

func TestAFreeAttemptIsNotTimedByTheChargedOneBeforeIt(t *testing.T) {
	for _, v := range []camel.Variant{camel.CAP3, camel.INAPCS1} {
		charged := dialogue.Connect{Grant: &dialogue.Grant{Period: 30 * time.Second, Last: true}}
		c := newCall(t, v, answering(charged, dialogue.Connect{To: agent, Watch: dialogue.UntilEnd}))
		c.begin()
		if v == camel.CAP3 {
			c.report(finalReport(0))
		}
		c.report(event(camel.OCalledPartyBusy, camel.Leg2, camel.Request, nil))
		c.report(event(camel.OAnswer, camel.Leg2, camel.Notification, nil))
		c.expire()
		c.send(tcap.End, event(camel.ODisconnect, camel.Leg1, camel.Notification, nil))
		if got, want := only[dialogue.Over](c).Usage, (dialogue.Usage{Talk: c.policy.Timers.Idle}); got != want {
			t.Errorf("%v: the usage is %+v, want %+v", v, got, want)
		}
	}
}
