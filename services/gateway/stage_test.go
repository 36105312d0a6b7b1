package gateway

import (
	"testing"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/diameter"
)

func TestTheOCSLearnsWhatTheEarlierStagesFound(t *testing.T) {
	for dialled, want := range map[services.Number]string{
		"": "", "442079460001": "", "448081570001": "tel:+448081570001", "201": "tel:201;phone-context=+44",
	} {
		c := newCall(t, "")
		c.Dialled, c.RoutingNumber = dialled, "7001"
		c.react(dialogue.Started{})
		c.answer(granted())
		c.over(1)
		for i := range 2 {
			if v := c.delivery(i).Voice; v.Called != "tel:+442079460001" || v.Dialled != want || v.RoutingNumber != "7001" {
				t.Errorf("with %q dialled, request %d has %+v", dialled, i, v)
			}
		}
	}
}

func TestAnEarlierAttemptsSessionIsNotTheCurrentOne(t *testing.T) {
	c := started(t, "")
	firstID, firstGrant := c.sessionID(), c.latest().Outcome(granted(), nil)
	_, firstAbort, _ := Address(diameter.Abort, firstID)
	c.want(c.tell(firstGrant), connect(30, false))
	c.finish(0, "termination 1 used 0", "0 s reported")

	c.want(c.hear(services.ServerRequest, firstAbort), nil)
	c.wantResponse(diameter.UnknownSession)

	c.Attempt, c.response = 1, 0
	c.react(dialogue.Started{})
	c.wantSent("initial 0")
	if c.sessionID() != firstID+";1" {
		t.Fatalf("the sessions are %s and %s", firstID, c.sessionID())
	}
	c.want(c.tell(firstGrant), nil)
	c.want(c.hear(services.ServerRequest, firstAbort), nil)
	c.wantResponse(diameter.UnknownSession)

	c.want(c.answer(granted()), connect(30, false))
	c.want(c.order(diameter.Abort), dialogue.Release{Ending: dialogue.Barred})
	c.wantResponse(diameter.Success)
}
