package gateway

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/diameter"
)

// The grant is given back, and never reaches the SSP.
func TestHangUpWhileAnAnswerIsAwaited(t *testing.T) {
	c := started(t, "")
	c.over(0)
	c.wantSent()
	c.want(c.answer(granted()), nil)
	c.wantSent("termination 1 used 0")

	for _, called := range []bool{false, true} {
		c = extending(t, "")
		if called {
			c.want(c.react(dialogue.HungUp{}), dialogue.Release{})
		}
		c.over(31)
		c.wantSent()
		c.want(c.answer(granted()), nil)
		c.wantSent("termination 2 used 1")
		c.answer(result(diameter.Success))
		c.wantClosed(": 31 s reported")
	}
}

func TestLateAnswerClosesTheSession(t *testing.T) {
	c := started(t, "")
	c.want(c.wake(), failed)
	c.over(0)
	c.want(c.answer(granted()), nil)
	c.wantSent("termination 1 used 0")
	c.answer(result(diameter.Success))
	c.wantClosed("result no_answer")
}

func TestNoTerminationForASessionThatNeverOpened(t *testing.T) {
	for note, refuse := range map[string]func(*call) dialogue.Instruction{
		"5030":       func(c *call) dialogue.Instruction { return c.answer(result(5030)) },
		"3004":       func(c *call) dialogue.Instruction { return c.answer(result(3004)) },
		"no_answer":  func(c *call) dialogue.Instruction { return c.fail(diameter.ErrNotSent) },
		"bad_answer": func(c *call) dialogue.Instruction { return c.fail(diameter.ErrMalformed) },
		"_answer":    func(c *call) dialogue.Instruction { c.wake(); return c.wake() },
	} {
		c := started(t, "")
		refuse(c)
		c.over(0)
		c.wantClosed(note)
	}
	c := started(t, "")
	c.answer(diameter.Answer{Result: diameter.Success, Inner: 4012})
	c.finish(0, "termination 1 used 0", "result 4012")
}

func TestLostRequestIsRepeatedAsItWas(t *testing.T) {
	c := extending(t, "")
	original := c.latest()
	c.want(c.fail(diameter.ErrLost), failed)
	c.over(32)
	c.wake()
	c.wantSent("update 1 used 30 again")
	if repeat := c.latest(); !cmp.Equal(repeat.Request, original.Request) || repeat.Server != "ocs" {
		t.Errorf("the repeat is %+v", repeat)
	}
	c.tell(original.Outcome(diameter.Answer{}, diameter.ErrSilent))
	c.answer(granted())
	c.wantSent("termination 2 used 2")
}

func TestIgnoredUpdateIsNotChargedTwice(t *testing.T) {
	c := extending(t, "")
	c.want(c.wake(), failed)
	c.over(32)
	c.fail(diameter.ErrSilent)
	c.wake()
	c.fail(diameter.ErrSilent)
	c.wantSent("update 1 used 30 again", "termination 2 used 2")
	c.answer(result(diameter.Success))
	c.wantSent()
	if want := "session n1.example.net;1803902400;6;5: 32 s reported, 30 s of them unconfirmed; result no_answer; the termination was delivered late"; c.Billed.Note != want {
		t.Errorf("the note is %q", c.Billed.Note)
	}
}

func TestUndeliveredUpdatesTimeGoesInTheTermination(t *testing.T) {
	c := extending(t, "")
	c.want(c.answer(result(diameter.UnableToDeliver)), failed)
	c.finish(31, "termination 2 used 31", ": 31 s reported; result 3002")
}

func TestServerHasForgottenTheSession(t *testing.T) {
	c := extending(t, "")
	c.want(c.answer(result(diameter.UnknownSession)), failed)
	c.over(31)
	c.wantClosed(": 0 s reported, 31 s not reported; result 5002; the server refused the update request with result 5002")
}

func TestTheTimeOfAFailedUpdateIsUnconfirmed(t *testing.T) {
	for _, refusal := range []diameter.Answer{result(5012), result(4002), result(5030), result(5031), {Result: diameter.Success, Inner: 5012}} {
		c := extending(t, "")
		c.answer(refusal)
		why := max(refusal.Result, refusal.Inner)
		c.finish(31, "termination 2 used 1", fmt.Sprintf(
			": 31 s reported, 30 s of them unconfirmed; result %d; the server refused the update request with result %[1]d", why))
		if len(c.Warnings) != 1 {
			t.Errorf("the warnings are %v", c.Warnings)
		}
	}
}

func TestASessionThatTheServerClosedAtARefusalIsNoCauseForAlarm(t *testing.T) {
	c := extending(t, "")
	c.answer(result(diameter.CreditLimitReached))
	c.over(30)
	c.wantSent("termination 2 used 0")
	c.answer(result(diameter.UnknownSession))
	c.wantClosed(": 30 s reported; result 4012")
	if len(c.Warnings) > 0 {
		t.Errorf("the warnings are %v", c.Warnings)
	}
}

func TestContinueAwaitsTheLateAnswer(t *testing.T) {
	const settings = "failure_handling: continue"
	c := started(t, settings)
	c.want(c.wake(), connect(9, false))
	c.want(c.answer(result(diameter.UserUnknown)), dialogue.Release{Ending: dialogue.UnknownSubscriber})

	c = extending(t, settings)
	c.want(c.wake(), grant(9, false))
	c.want(c.answer(granted()), nil)
	c.periodOver(39)
	c.wantSent("update 2 used 9")

	c = extending(t, settings)
	c.wake()
	c.want(c.fail(diameter.ErrSilent), nil)
	c.want(c.periodOver(39), grant(3600, false))
}

func TestRefusedTerminationRaisesTheAlarm(t *testing.T) {
	c := talking(t, "")
	c.over(12)
	c.wantSent("termination 1 used 12")
	c.answer(result(diameter.UnableToComply))
	c.wantClosed("12 s not reported; the server refused the termination request with result 5012")
	if len(c.Warnings) != 1 {
		t.Errorf("the warnings are %v", c.Warnings)
	}
}

func TestRetryAndTerminate(t *testing.T) {
	const settings = "failure_handling: retry_and_terminate"
	c := extending(t, settings)
	if got := c.latest().RetryAfter; got != 4*time.Second {
		t.Errorf("the next peer is tried after %v", got)
	}
	c.want(c.wake(), grant(9, false))
	c.want(c.answer(granted()), nil)
	c.periodOver(39)
	c.wantSent("update 2 used 9")

	c = extending(t, settings)
	c.wake()
	c.want(c.fail(diameter.ErrSilent), failed)
}

func TestTerminationIsKept(t *testing.T) {
	undelivered := func() *call {
		c := talking(t, "keep_for: 10m")
		c.over(12)
		c.fail(diameter.ErrNotSent)
		if len(c.Warnings) != 1 || c.Billed != (services.Bill{}) {
			t.Errorf("the warnings are %v, and the bill is %v", c.Warnings, c.Billed)
		}
		return c
	}
	c := undelivered()
	c.wake()
	c.answer(result(diameter.TooBusy))
	c.wake()
	c.answer(result(diameter.Success))
	c.wantSent("termination 1 used 12", "termination 1 used 12", "termination 1 used 12")
	c.wantClosed(": 12 s reported; the termination was delivered late")

	c = undelivered()
	began := c.Time
	for c.Timer != 0 {
		c.wake()
		c.fail(diameter.ErrNotSent)
	}
	if kept := c.Time.Sub(began); kept < 10*time.Minute || kept > 11*time.Minute || len(c.Warnings) != 2 {
		t.Errorf("it was kept for %v, with the warnings %v", kept, c.Warnings)
	}
	c.checked = len(c.Requests)
	c.wantClosed(": 0 s reported, 12 s not reported; the termination was not delivered within 10m0s")
}

func TestBacklogIsBounded(t *testing.T) {
	c := newCall(t, "")
	for c.ID = 1; c.ID <= maxBacklog+5; c.ID++ {
		c.react(dialogue.Started{})
		c.answer(granted())
		c.over(1)
		c.fail(diameter.ErrNotSent)
	}
	if len(c.Rows) != 2*maxBacklog+1 || !strings.HasSuffix(c.Billed.Note, "the backlog is full") {
		t.Errorf("%d rows are left, and the last note is %q", len(c.Rows), c.Billed.Note)
	}
}

// world plays the SSP and an honest OCS on a network that loses, delays and repeats.
type world struct {
	*call
	t                        *rapid.T
	talk                     float64
	waiting, ended, released bool
	free                     bool

	acted   []sent // by the OCS, by request number
	answers [][]byte
	handled int // requests that the network has dealt with
}

func (w *world) instruct(i dialogue.Instruction) {
	switch i := i.(type) {
	case dialogue.Release:
		w.released = true
	case dialogue.Grant, dialogue.Connect:
		if !w.waiting || w.ended {
			w.t.Fatalf("%+v came while the switch was not waiting", i)
		}
		w.waiting, w.free = false, w.free || i == goFree || i == grant(3600, false)
	}
}

// deliver lets the OCS act on the latest request, and returns its answer.
func (w *world) deliver() []byte {
	r := w.sent(len(w.Requests) - 1)
	again := r.again
	r.again = false
	switch n := int(r.number); {
	case n == len(w.acted):
		w.acted = append(w.acted, r)
	case n != len(w.acted)-1 || w.acted[n] != r || !again:
		w.t.Fatalf("%v came after %v", r, w.acted)
	}
	w.handled, w.answers = len(w.Requests), append(w.answers, w.latest().Outcome(granted(), nil))
	return w.answers[len(w.answers)-1]
}

func (w *world) perform(action string) {
	fresh := w.handled < len(w.Requests)
	switch {
	case action == "answer" && fresh:
		w.instruct(w.tell(w.deliver()))
	case action == "delay" && fresh:
		w.deliver()
	case action == "lose" && fresh:
		w.deliver()
		w.instruct(w.fail(diameter.ErrLost))
	case action == "refuse" && fresh:
		w.handled = len(w.Requests)
		w.instruct(w.fail(diameter.ErrNotSent))
	case action == "echo" && len(w.answers) > 0:
		w.instruct(w.tell(rapid.SampledFrom(w.answers).Draw(w.t, "answer")))
	case action == "wake" && w.Timer != 0 && !fresh:
		w.instruct(w.wake())
	case action == "reauthorise":
		w.instruct(w.order(diameter.Reauthorise))
	case action == "talk" && !w.waiting && !w.ended && !w.released:
		w.talk, w.waiting = w.talk+float64(rapid.IntRange(1, 300).Draw(w.t, "deciseconds"))/10, true
		w.instruct(w.periodOver(w.talk))
	case action == "end" && !w.ended:
		w.ended = true
		w.over(w.talk)
	}
}

func TestServerSeesExactlyTheTalkTime(t *testing.T) {
	actions := []string{"answer", "answer", "answer", "talk", "talk", "delay", "lose", "refuse", "echo", "wake", "reauthorise"}
	rapid.Check(t, func(t *rapid.T) {
		handling := rapid.SampledFrom([]string{"terminate", "continue", "retry_and_terminate"}).Draw(t, "handling")
		w := &world{call: newCall(t, "failure_handling: "+handling), t: t, waiting: true}
		w.level = rapid.Uint32Range(1, secondLevel).Draw(t, "level")
		w.react(dialogue.Started{})
		w.perform("answer")
		for _, action := range rapid.SliceOfN(rapid.SampledFrom(append(actions, "end")), 5, 60).Draw(t, "actions") {
			w.perform(action)
		}
		w.perform("end")
		for w.Timer != 0 {
			w.perform("answer")
			w.perform("wake")
		}
		var used uint32
		for _, r := range w.acted {
			used += r.used
		}
		talked := uint32((usage(w.talk).Talk + time.Second - 1) / time.Second)
		if used > talked || used < talked && !w.free || w.acted[len(w.acted)-1].kind != diameter.Termination {
			t.Fatalf("the server saw %v for %v s of talk", w.acted, w.talk)
		}
		w.checked = len(w.Requests)
		w.wantClosed("")
		if w.level < secondLevel {
			w.wantFirstLevel(w.answers...)
		}
	})
}
