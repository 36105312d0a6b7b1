package dialogue

import (
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// refuse answers a pending operation with an error.
func refuse(op camel.Opcode, code camel.ErrorCode) input {
	return func(c *testCall) {
		for _, invocation := range c.d.ssp.GetPending() {
			if invocation.GetOpcode() == int32(op) {
				c.receive(tcap.Continue, tcap.NewError(int8(invocation.GetId()), int32(code), nil))
				return
			}
		}
		c.t.Fatalf("%v is not pending", op)
	}
}

func TestRefusals(t *testing.T) {
	refuseFurnish := refuse(camel.OpFurnishChargingInformation, camel.ErrorMissingParameter)
	for name, test := range map[string]struct {
		level  uint32
		before []input
		input  input
		want   result
	}{
		"what followed is sent again":  {2, nil, refuseFurnish, result{next: monitoringAttempt, sent: "continue", fault: true}},
		"level 1 has not stored it":    {1, nil, refuseFurnish, result{next: idle, sent: "releaseCall", events: "Over", fault: true}},
		"the answer has overtaken it":  {2, []input{answer}, refuseFurnish, result{next: monitoringCall, fault: true}},
		"the same, at level 1":         {1, []input{answer}, refuseFurnish, result{next: monitoringCall, fault: true}},
		"the service has released":     {2, []input{instruct(Release{})}, refuseFurnish, result{next: idleReportsDue, fault: true}},
		"a repeated arming is refused": {2, []input{answer}, refuse(camel.OpRequestReportBCSMEvent, camel.ErrorUnexpectedComponentSequence), result{next: monitoringCall}},
		"a repeated grant is refused":  {2, []input{answer}, refuse(camel.OpApplyCharging, camel.ErrorTaskRefused), result{next: monitoringCall}},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCall(t)
			c.level, c.policy.Furnish = test.level, "text"
			c.step(connect)
			for _, invocation := range c.d.ssp.GetPending() {
				if test.level == 1 && len(invocation.GetFollowedBy()) > 0 {
					t.Errorf("level 1 stores %v", invocation)
				}
			}
			for _, in := range test.before {
				c.step(in)
			}
			if got := c.step(test.input); got != test.want {
				t.Errorf("got %s, want %s", got, test.want)
			}
		})
	}
}

func TestAGrantThatCrossesTheEndOfTheCallIsNoFailure(t *testing.T) {
	c := callIn(t, monitoringCall)
	got := c.step(func(c *testCall) {
		id := tcap.InvokeID{Value: c.pretendInvoked(camel.OpApplyCharging), Present: true}
		c.receive(tcap.Continue, tcap.NewReject(id, tcap.ReleaseInProgress))
	})
	if want := (result{next: monitoringCall}); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAnErrorInAnEndFailsTheCall(t *testing.T) {
	c := callIn(t, monitoringAttempt)
	const armingID = 1
	got := c.step(func(c *testCall) {
		c.receive(tcap.End, tcap.NewError(armingID, int32(camel.ErrorMissingParameter), nil))
	})
	if want := (result{next: idle, events: "Over", fault: true}); got != want || c.d.ending() != Failed {
		t.Errorf("got %s and the ending %s", got, c.d.ending())
	}
}

func TestAnInvokeIDInUseIsPassedOver(t *testing.T) {
	c := callIn(t, userInteraction)
	const announcementID = 2
	c.step(func(c *testCall) {
		for range 2 * maxInvokeID {
			if c.pretendInvoked(camel.OpResetTimer) == announcementID {
				t.Fatal("a ResetTimer has the ID of the announcement that is playing")
			}
		}
	})
}
