package dialogue_test

import (
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// answerWith gives the call a Continue with one component.
func (c *call) answerWith(component tcap.Component) string {
	c.check(c.d.Resume(c.stored, c.step()))
	m := c.message(tcap.Continue)
	m.Components = []tcap.Component{component}
	c.d.Receive(m)
	return c.finish()
}

// refuse answers the first such operation of the last step with an error.
func (c *call) refuse(op camel.Opcode, code camel.ErrorCode) string {
	c.t.Helper()
	for _, m := range c.out.ToSwitch {
		for _, component := range m.Components {
			if component.Code == tcap.LocalCode(int32(op)) {
				return c.answerWith(tcap.NewError(component.InvokeID.Value, int32(code), nil))
			}
		}
	}
	c.t.Fatalf("%v was not sent", op)
	return ""
}

var (
	announcement = dialogue.Play{Messages: []uint32{1}}
	agent        = dialogue.Party{Digits: "442079460001", Nature: number.NatureInternational}
)

func TestTheFirstOfTwoFurnishesIsRefused(t *testing.T) {
	c := newCall(t, camel.CAP3, answering(dialogue.Connect{Watch: dialogue.UntilAnswer, Furnish: dialogue.Furnish{Data: "call"}}))
	c.policy.Furnish = "service"
	c.begin()
	c.expect(c.refuse(camel.OpFurnishChargingInformation, camel.ErrorMissingParameter), `Continue furnishChargingInformation("call") continue`)
	c.expect(c.refuse(camel.OpFurnishChargingInformation, camel.ErrorMissingParameter), "Continue continue")
}

// The SSP discards the rest of the refused message only, and would route the call by the next with no event armed.
func TestARefusedDisconnectTakesNoArmingWithItFromASplitMessage(t *testing.T) {
	c := newCall(t, camel.CAP3, answering(announcement, dialogue.Connect{Grant: &dialogue.Grant{Period: time.Minute}}))
	c.policy.Furnish, c.policy.CallInformation, c.profile.SplitMessages = strings.Repeat("x", 40), true, true
	c.begin()
	c.report(&camel.SpecializedResourceReport{})
	if len(c.out.ToSwitch) < 2 {
		t.Fatal("the message was not split")
	}
	c.expect(c.refuse(camel.OpDisconnectForwardConnection, camel.ErrorUnexpectedComponentSequence), "")
}

func TestAReleaseDoesNotFollowTheDisconnectThatWasRefused(t *testing.T) {
	external := announcement
	external.SRF = &dialogue.ExternalSRF{Address: number.Generic{Digits: "441632960000"}}
	c := newCall(t, camel.CAP3, answering(announcement, external))
	c.begin()
	c.report(&camel.SpecializedResourceReport{})
	c.expect(c.refuse(camel.OpDisconnectForwardConnection, camel.ErrorSystemFailure), "End releaseCall(41)")
}

// A report that is still due keeps the dialogue open after an unmonitored Connect, so the SSP can refuse it.
func TestARefusalAfterAnUnmonitoredConnectReleasesTheCall(t *testing.T) {
	for _, op := range []camel.Opcode{camel.OpRequestReportBCSMEvent, camel.OpConnect} {
		c := newCall(t, camel.CAP3, answering(dialogue.Connect{Watch: dialogue.UntilAnswer}, dialogue.Connect{To: agent}))
		c.policy.CallInformation = true
		c.begin()
		c.report(event(camel.OCalledPartyBusy, camel.Leg2, camel.Request, nil))
		if sent := c.refuse(op, camel.ErrorUnexpectedDataValue); !strings.HasSuffix(sent, "releaseCall(41)") {
			t.Fatalf("after the refusal of %v, the SCP sent %q", op, sent)
		}
		if c.out.State != nil {
			c.expire()
		}
		if over := only[dialogue.Over](c); over.Ending != dialogue.Failed {
			t.Errorf("after the refusal of %v, the ending is %s", op, over.Ending)
		}
	}
}

func TestARejectThatNamesNoOperationEndsAPrompt(t *testing.T) {
	c := newCall(t, camel.CAP3, answering(announcement))
	c.begin()
	c.expect(c.answerWith(tcap.NewReject(tcap.InvokeID{}, tcap.BadlyStructuredComponent)), "End disconnectForwardConnection releaseCall(41)")
}
