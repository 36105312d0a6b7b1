package gateway

import (
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/diameter"
)

const atMostOnce = "in_doubt: unconfirmed"

func TestALostUpdateIsUnconfirmedAndTheCallGoesOn(t *testing.T) {
	c := extending(t, atMostOnce)
	if !c.latest().AtMostOnce {
		t.Error("the connector may repeat the request")
	}
	lost := c.latest()
	c.want(c.fail(diameter.ErrLost), nil)
	c.wantSent("update 2 used 0")
	c.want(c.tell(lost.Outcome(granted(), nil)), nil)
	c.want(c.answer(granted()), grant(30, false))
	c.finish(45, "termination 3 used 15", ": 45 s reported, 30 s of them unconfirmed; update 1 got no answer, and is not repeated")
	if len(c.Warnings) != 1 {
		t.Errorf("the warnings are %v", c.Warnings)
	}

	c = extending(t, atMostOnce)
	c.fail(diameter.ErrLost)
	c.want(c.fail(diameter.ErrLost), failed)
}

func TestNoRequestInDoubtIsRepeated(t *testing.T) {
	for _, err := range []error{diameter.ErrSilent, diameter.ErrMalformed} {
		c := extending(t, atMostOnce)
		c.want(c.fail(err), failed)
		c.finish(32, "termination 2 used 2", "update 1 got no answer, and is not repeated")
	}

	c := talking(t, atMostOnce)
	c.over(12)
	c.wantSent("termination 1 used 12")
	c.fail(diameter.ErrLost)
	c.wantClosed(": 12 s reported, 12 s of them unconfirmed; termination 1 got no answer, and is not repeated")

	c = started(t, atMostOnce)
	c.want(c.fail(diameter.ErrLost), failed)
	c.leader = "n2.example.net"
	c.react(dialogue.Over{Ended: c.Time})
	c.wantSent("termination 1 used 0")
	if got := c.sessionID(); got != "n1.example.net;1803902400;6;5" {
		t.Errorf("the termination is for %s", got)
	}
}

func TestARequestThatWasNeverSentIsNotInDoubt(t *testing.T) {
	c := talking(t, atMostOnce)
	c.over(12)
	c.fail(diameter.ErrNotSent)
	c.wake()
	c.wantSent("termination 1 used 12", "termination 1 used 12")
	c.answer(result(diameter.Success))
	c.wantClosed(": 12 s reported; the termination was delivered late")
}

func TestARefusalOfANewLeadersRepeatDoesNotReportTheTimeTwice(t *testing.T) {
	refuseRepeat := func(c *call) dialogue.Instruction {
		repeat := c.latest()
		repeat.Repeat = true
		return c.tell(repeat.Outcome(result(diameter.TooBusy), nil))
	}
	c := extending(t, "")
	c.want(refuseRepeat(c), failed)
	c.over(32)
	c.wake()
	c.wantSent("update 1 used 30 again")
	c.answer(result(diameter.TooBusy))
	c.wake()
	c.answer(result(diameter.TooBusy))
	c.wantSent("update 1 used 30 again", "termination 2 used 2")

	c = talking(t, "")
	c.over(12)
	refuseRepeat(c)
	c.wake()
	c.wantSent("termination 1 used 12", "termination 1 used 12 again")
}
