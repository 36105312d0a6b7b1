package replay

import (
	"context"
	"errors"
	"fmt"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Options say how a dialogue is played.
type Options struct {
	// ServiceKey, if set, replaces the InitialDP's.
	ServiceKey *camel.ServiceKey
	// Speed is how many seconds of the capture pass in one of ours. At zero its pauses are left out.
	Speed float64
	// Settle is how long to listen where the capture gives no reason to expect more.
	Settle time.Duration
}

// Result is what became of a dialogue.
type Result struct {
	Dialogue
	// Captured and Played are ladders.
	Captured    []string     `json:"captured,omitempty"`
	Played      []string     `json:"played,omitempty"`
	Differences []Difference `json:"differences,omitempty"`
	// Compared is false if the capture has nothing from its SCP.
	Compared bool `json:"compared"`
	// Unsent counts the switch's messages that were left when our SCP ended the dialogue.
	Unsent int `json:"unsent,omitempty"`
	// Failure says why the dialogue could not go on.
	Failure string `json:"failure,omitempty"`
}

type player struct {
	Options
	Result
	raw  *sim.RawDialogue
	peer tcap.ID
	over bool
	// early holds what our SCP sent in a turn where the captured one sent nothing. That one may only have been slower.
	early []tcap.Message

	theirs map[int8]tcap.Code // the captured SCP's invokes
	ours   map[tcap.Code]int8 // our SCP's latest invoke of each operation
}

// Play plays a dialogue, unless it is Skipped. It aborts one that is still open at the end.
func (d Dialogue) Play(ctx context.Context, sw *sim.Switch, o Options) Result {
	p := &player{Options: o, Result: Result{Dialogue: d}, raw: sw.Open(), theirs: map[int8]tcap.Code{}, ours: map[tcap.Code]int8{}}
	defer p.raw.Close()
	for _, s := range d.steps {
		p.Captured = append(p.Captured, ladder.Line(d.Variant, s.fromSCP, s.Message))
		p.Compared = p.Compared || s.fromSCP
	}
	err := p.play(ctx)
	if !p.over && !p.peer.IsZero() {
		err = errors.Join(err, p.send(tcap.Message{Type: tcap.Abort, Dialogue: tcap.UserAbort(nil)}))
	}
	if err != nil {
		p.Failure = err.Error()
	}
	return p.Result
}

// play takes turns: a message of the switch, and then all that the SCP says before the next.
func (p *player) play(ctx context.Context) error {
	for rest := p.steps; len(rest) > 0; {
		asked := rest[0]
		var captured []tcap.Message
		for rest = rest[1:]; len(rest) > 0 && rest[0].fromSCP; rest = rest[1:] {
			captured = append(captured, rest[0].Message)
		}
		if p.over {
			p.Unsent++
			continue
		}
		m, err := p.rewrite(asked.Message)
		if err == nil && (m.Type != tcap.Continue || len(m.Components) > 0 || len(asked.Components) == 0) {
			err = p.send(m)
		}
		if err != nil {
			return fmt.Errorf("frame %d cannot be sent: %w", asked.frame, err)
		}
		pause := p.Settle
		if p.Speed > 0 && len(rest) > 0 {
			pause = time.Duration(float64(rest[0].at.Sub(asked.at)) / p.Speed)
		}
		if err := p.turn(ctx, asked.frame, p.recordInvokes(captured), pause, len(rest) == 0); err != nil {
			return err
		}
	}
	return nil
}

// turn listens to our SCP, and compares what it says with the captured answers.
func (p *player) turn(ctx context.Context, frame int, captured []tcap.Message, pause time.Duration, last bool) error {
	received, err := p.listen(ctx, captured, pause)
	switch {
	case err != nil:
		return err
	case p.peer.IsZero() && !p.over:
		return fmt.Errorf("the SCP did not answer within %v", p.raw.Timeout)
	case !p.Compared, len(captured) > 0:
	case last: // the capture has stopped, so the answer to this message is unknown
		received = p.early
	case !p.over:
		p.early = received
		return nil
	}
	p.early = nil
	if p.Compared {
		p.Differences = append(p.Differences, compare(p.Variant, frame, captured, received)...)
	}
	return nil
}

// listen waits for an answer if one is due, and then until the pause is over. It leaves the pause out at speed zero
// if our SCP has said the same as the captured one.
func (p *player) listen(ctx context.Context, captured []tcap.Message, pause time.Duration) (received []tcap.Message, err error) {
	began, wait := time.Now(), pause
	received = p.early
	if len(received) == 0 && (len(captured) > 0 || p.peer.IsZero()) {
		wait = max(pause, p.raw.Timeout)
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	for !p.over && err == nil {
		select {
		case <-ctx.Done():
			return nil, errors.New("the replay was interrupted")
		case <-timer.C:
			return received, nil
		case m := <-p.raw.Inbox:
			err = p.receive(m)
			if isActivityTest(m) {
				continue
			}
			received = append(received, m)
			wait = pause - time.Since(began)
			if len(compare(p.Variant, 0, captured, received)) > 0 {
				wait = max(wait, p.Settle) // the rest may follow
			} else if p.Speed == 0 {
				return received, err
			}
			timer.Reset(wait)
		}
	}
	return received, err
}

// receive takes a message from our SCP. It answers an ActivityTest itself, since each SCP sends them at its own times.
func (p *player) receive(m tcap.Message) error {
	p.Played = append(p.Played, ladder.Line(p.Variant, true, m))
	p.over = m.Type != tcap.Continue
	if p.over {
		return nil
	}
	p.peer = m.OTID
	var results []tcap.Component
	for _, c := range m.Components {
		if invokes(camel.OpActivityTest)(c) {
			results = append(results, tcap.NewResult(c.InvokeID.Value, int32(camel.OpActivityTest), nil))
		} else if c.Kind == tcap.Invoke {
			p.ours[c.Code] = c.InvokeID.Value
		}
	}
	if results == nil {
		return nil
	}
	return p.send(tcap.Message{Type: tcap.Continue, Components: results})
}

func isActivityTest(m tcap.Message) bool {
	return m.Type == tcap.Continue && len(m.Components) == 1 && invokes(camel.OpActivityTest)(m.Components[0])
}

// send gives a message the transaction IDs of this run.
func (p *player) send(m tcap.Message) error {
	m.OTID, m.DTID = p.raw.ID, p.peer
	p.over = m.Type == tcap.End || m.Type == tcap.Abort
	if p.over {
		m.OTID = tcap.ID{}
	}
	p.Played = append(p.Played, ladder.Line(p.Variant, false, m))
	return p.raw.Send(m)
}
