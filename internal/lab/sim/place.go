package sim

import (
	"cmp"
	"context"
	"time"

	"scpnode/stack/tcap"
)

// vanishedLimit is how long a forgotten call waits for the SCP's ActivityTest.
const vanishedLimit = 10 * time.Minute

// Play says how a call is paced and who watches it. Every field is optional.
type Play struct {
	// Speed is how many seconds of the call pass in one of ours. At zero the call never waits.
	Speed float64
	// Gate paces the call instead: whenever its clock would run, it waits for the channel and then jumps
	// to its next event.
	Gate func() <-chan struct{}
	// Leave returns as soon as the call is answered, without telling the SCP.
	Leave bool
	// Due is when the call should have started. Its first reply is timed from then.
	Due time.Time
	// Replied is told how long the SCP took, each time that the call waited for it.
	Replied func(time.Duration)
	// Answered is called once, when the call has been answered and has said so.
	Answered func()
	// Message sees each message.
	Message func(fromSCP bool, m tcap.Message)
	// Watch is told of each message and its link, from any goroutine. Such a call ignores Config.Spread.
	// While no link is up, it holds its message for up to Config.Timeout.
	Watch func(TracedMessage)
}

// placedCall is a Call that a Switch is carrying.
type placedCall struct {
	Play
	*Call
	sw        *Switch
	id        uint32
	inbox     <-chan tcap.Message
	lastSent  time.Time // when the call last sent a message
	tssf      Timer     // as it was last seen
	expiresAt time.Time
	gate      <-chan struct{}
	cancelled <-chan struct{}
}

// Place plays a call to its end.
func (s *Switch) Place(ctx context.Context, script Script, play Play) Record {
	id, inbox := s.register(play.Watch)
	defer s.forget(id)
	script.Tssf = cmp.Or(script.Tssf, s.config.Timeout)
	p := &placedCall{Play: play, Call: NewCall(script, id), sw: s, id: id, inbox: inbox, cancelled: ctx.Done()}
	p.severalLinks = len(s.points) > 1 || len(s.points[0].Links) > 1 || s.points[0].Listener != nil
	p.began = time.Now()
	p.send(p.Begin())
	if !play.Due.IsZero() {
		p.lastSent = play.Due
	}
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for !p.Done() && (!play.Leave || !p.Record().Answered) {
		if t := p.Timer(); t != p.tssf {
			p.tssf, p.expiresAt = t, time.Now().Add(t.Value)
		}
		if wait, running := p.Next(); running {
			p.run(ctx, timer, wait)
		} else {
			p.await(ctx, timer)
		}
		if p.Answered != nil && p.record.Answered {
			p.Answered()
			p.Answered = nil
		}
	}
	return p.Record()
}

// run lets the call's clock run until its next event, or until a message comes from the SCP.
func (p *placedCall) run(ctx context.Context, timer *time.Timer, wait time.Duration) {
	var elapsed <-chan time.Time
	switch {
	case p.Gate != nil:
		if p.gate == nil {
			p.gate = p.Gate()
		}
	case p.Speed == 0:
		p.send(p.Pass(wait))
		return
	default:
		timer.Reset(time.Duration(float64(wait) / p.Speed))
		elapsed = timer.C
	}
	var expired <-chan time.Time
	if p.tssf.Running { // an announcement is playing
		expired = time.After(time.Until(p.expiresAt))
	}
	began := time.Now()
	select {
	case <-expired:
		p.send(p.GiveUp())
	case <-elapsed:
		p.send(p.Pass(wait))
	case <-p.gate:
		p.gate = nil
		p.send(p.Pass(wait))
	case m := <-p.inbox:
		p.send(p.Pass(time.Duration(float64(time.Since(began)) * p.Speed)))
		p.receive(m)
	case <-ctx.Done():
		p.interrupt()
	}
}

func (p *placedCall) await(ctx context.Context, timer *time.Timer) {
	if p.Vanished() {
		timer.Reset(vanishedLimit)
	} else {
		timer.Reset(time.Until(p.expiresAt))
	}
	select {
	case m := <-p.inbox:
		if p.Replied != nil && !p.Vanished() {
			p.Replied(time.Since(p.lastSent))
		}
		p.receive(m)
	case <-timer.C:
		p.send(p.GiveUp())
	case <-ctx.Done():
		p.interrupt()
	}
}

func (p *placedCall) interrupt() {
	p.fail(interruptedFailure)
	p.send(p.take())
}

func (p *placedCall) receive(m tcap.Message) {
	if p.Message != nil {
		p.Message(true, m)
	}
	p.send(p.Receive(m))
}

func (p *placedCall) send(messages []tcap.Message) {
	for _, m := range messages {
		if p.Message != nil {
			p.Message(false, m)
		}
		p.lastSent = time.Now()
		if err := p.transmit(m); err != nil {
			p.fail("the switch could not send: %v", err)
		}
	}
}
