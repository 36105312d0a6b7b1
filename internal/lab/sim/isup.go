package sim

import (
	"cmp"
	"errors"

	"scpnode/dialogue"
	"scpnode/internal/lab/isup"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// checkISUP maps the script's ISUP once, so that the functions below need not fail.
func (s Script) checkISUP() error {
	if s.IAM == nil {
		if len(s.SAMs) > 0 {
			return errors.New("a SAM needs an IAM before it")
		}
		return nil
	}
	if _, err := isup.InitialDP(s.Variant, *s.IAM); err != nil {
		return err
	}
	_, err := isup.Extend(*s.IAM, s.SAMs...)
	return err
}

// initialDPFromIAM returns the part of an InitialDP that comes from the IAM.
func (s Script) initialDPFromIAM() *camel.InitialDP {
	idp, _ := isup.InitialDP(s.Variant, *s.IAM)
	if s.Variant == camel.CAP4 && s.Direction != dialogue.Terminating && !idp.CalledPartyNumber.EndOfPulsing {
		idp.ArgExtension = cmp.Or(idp.ArgExtension, &camel.InitialDPArgExtension{})
		idp.ArgExtension.CollectInformationAllowed = true
	}
	return idp
}

// iamWithSAMs returns the IAM with the digits of that many SAMs, and its called number.
func (s Script) iamWithSAMs(sams int) (isup.Message, number.CalledParty) {
	iam, _ := isup.Extend(*s.IAM, s.SAMs[:sams]...)
	called, _ := iam.Called()
	return iam, called
}

// called returns the whole number that the caller dials.
func (c *Call) called() number.Digits {
	if c.script.IAM == nil {
		return c.script.Called
	}
	_, called := c.script.iamWithSAMs(len(c.script.SAMs))
	return called.Digits
}

// collect takes SAMs until the number is as long as the SCP asked for, or one SAM if it did not say, and reports
// the digits so far (TS 29.078 11.8A and A.1.1).
func (c *Call) collect() *objection {
	armed, isArmed := c.armed.find(camel.CollectedInfo, camel.Leg1)
	if c.script.IAM == nil || c.phase != triggered || !isArmed || armed.MonitorMode != camel.Interrupted {
		return object(camel.ErrorUnexpectedComponentSequence, "it needs a call from a trunk that is yet to be routed, and collectedInfo armed as an EDP-R")
	}
	c.armed.disarm(camel.CollectedInfo, camel.Leg1)
	_, called := c.script.iamWithSAMs(c.collected)
	wanted := int(armed.NumberOfDigits)
	if armed.CriteriaAlt != nil {
		wanted = int(armed.CriteriaAlt.NumberOfDigits)
	}
	wanted = cmp.Or(wanted, len(called.Digits)+1)
	for len(called.Digits) < wanted && c.collected < len(c.script.SAMs) {
		c.collected++
		_, called = c.script.iamWithSAMs(c.collected)
	}
	// With no SAM left the inter-digit timer runs out, which ends the number.
	called.EndOfPulsing = called.EndOfPulsing || len(called.Digits) < wanted
	c.invoke(&c.ssf, isup.CollectedInfo(c.script.Variant, called))
	c.enter(waitingForInstructions)
	return nil
}

// sendIAM sends the IAM of an attempt. It has every digit, so no SAM follows it.
func (c *Call) sendIAM(instruction camel.Operation) {
	if c.script.IAM != nil {
		iam, _ := c.script.iamWithSAMs(len(c.script.SAMs))
		c.recordISUP(isup.Outgoing(iam, instruction))
	}
}

func (c *Call) sendREL(op *camel.ReleaseCall) {
	if c.script.IAM != nil {
		c.recordISUP(isup.Release(*c.script.IAM, op))
	}
}

func (c *Call) recordISUP(m isup.Message, err error) {
	if err != nil {
		c.fail("the SCP's operation does not fit in ISUP: %v", err)
		return
	}
	c.record.ISUP = append(c.record.ISUP, m)
}
