package scripttest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/internal/lab/sim"
	"scpnode/stack/tcap"
)

// maxEvents stops a call whose service never stops prompting or connecting.
const maxEvents = 1000

// liveCall is a call that is being played.
type liveCall struct {
	scp       SCP
	ssp       *sim.Call
	script    sim.Script
	responses []Response
	events    []event
}

// play runs the call to its end before it compares anything, so that a failure can show all of it.
func (c *callStep) play(ctx context.Context, p *player) *Failure {
	script := c.script
	if !c.hasKey {
		var err error
		if script.ServiceKey, err = p.suite.onlyKey(); err != nil {
			return c.failed(err)
		}
	}
	live := &liveCall{scp: p.scp, ssp: sim.NewCall(script, uint32(len(p.calls)+1)), script: script, responses: c.responses}
	record, err := live.run(ctx)
	transcript := c.transcript(live.events)
	if err != nil {
		p.calls = append(p.calls, Call{Lines: transcript})
		return c.failed(err)
	}
	p.calls = append(p.calls, Call{Lines: append(transcript, record.event().String()), Trace: record.Trace})
	return c.judge(live, record, p.suite.scriptFailure(record))
}

func (c *liveCall) run(ctx context.Context) (Record, error) {
	err := c.send(c.ssp.Begin())
	for err == nil && !c.ssp.Done() {
		err = errors.Join(ctx.Err(), c.advance())
		if len(c.events) > maxEvents {
			err = fmt.Errorf("the call has not ended after %d prompts, requests and attempts", maxEvents)
		}
	}
	if err != nil {
		return Record{}, err
	}
	return c.scp.Record()
}

// advance waits for whichever acts next: the SCP, or the parties of the call.
func (c *liveCall) advance() error {
	limit, running := c.ssp.Next()
	if !running {
		limit = Forever
	}
	out, err := c.scp.Await(limit)
	if err != nil {
		return err
	}
	// What the SCP has sent already comes before an event that is due at once.
	if out.After > 0 || out.Message == nil && out.Request == nil {
		if err := c.send(c.ssp.Pass(out.After)); err != nil {
			return err
		}
	}
	switch {
	case out.Message != nil:
		return c.receive(*out.Message)
	case out.Request != nil:
		return c.respond(*out.Request)
	}
	return nil
}

func (c *liveCall) send(messages []tcap.Message) error {
	if len(messages) == 0 {
		return nil
	}
	return c.scp.Send(messages)
}

func (c *liveCall) receive(m tcap.Message) error {
	before := c.ssp.Record()
	replies := c.ssp.Receive(m)
	c.events = append(c.events, observe(c.script.Variant, m, before, c.ssp.Record())...)
	return c.send(replies)
}

// respond lets a request time out if the file has no line for it.
func (c *liveCall) respond(r Request) error {
	c.events = append(c.events, r.event())
	var response Response
	if len(c.responses) > 0 {
		response, c.responses = c.responses[0], c.responses[1:]
	}
	return c.scp.Respond(response)
}

const endOfCall = "the end of the call"

func (c *callStep) judge(live *liveCall, record Record, scriptFailure string) *Failure {
	failure := c.judgeEvents(live.events)
	if scriptFailure != "" && !c.expectsFailure() {
		if failure == nil {
			failure = &Failure{Line: c.number}
		}
		failure.Error = scriptFailure
	}
	switch ssp := live.ssp.Record(); {
	case failure != nil:
		return failure
	case c.cdr != nil && !c.cdr.allows(record.event()):
		return &Failure{Line: c.cdr.number, Want: c.cdr.line.String(), Got: record.event().String()}
	case ssp.Failure != "" && !c.expectsFailure():
		return c.failed(errors.New(ssp.Failure))
	}
	return nil
}

func (c *callStep) judgeEvents(got []event) *Failure {
	after := c.number
	for i, want := range c.expected {
		switch {
		case i == len(got):
			return &Failure{Line: want.number, Want: want.line.String(), Got: endOfCall}
		case !want.allows(got[i]):
			return &Failure{Line: want.number, Want: want.line.String(), Got: got[i].String()}
		}
		after = want.number
	}
	if len(got) > len(c.expected) {
		return &Failure{Line: after, Want: "after this line, " + endOfCall, Got: got[len(c.expected)].String()}
	}
	return nil
}

// expectsFailure reports whether the file expects the note of a script that has failed.
func (c *callStep) expectsFailure() bool {
	return c.cdr != nil && slices.ContainsFunc(c.cdr.details, func(d detail) bool { return d.name == "note" && strings.Contains(d.value, failedWord) })
}

// transcript has each event with the reply that it got, which is that of the same verb's line in the same place.
func (c *callStep) transcript(got []event) []string {
	replies := map[string][]string{}
	for _, want := range c.expected {
		replies[want.verb] = append(replies[want.verb], want.reply)
	}
	lines := []string{c.String()}
	for _, e := range got {
		lines = append(lines, e.String())
		if left := replies[e.verb]; len(left) > 0 {
			lines, replies[e.verb] = append(lines, left[0]), left[1:]
		}
	}
	return slices.DeleteFunc(lines, func(l string) bool { return l == "" })
}
