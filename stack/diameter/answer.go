package diameter

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// FailureHandling is Credit-Control-Failure-Handling plus one, so that zero is its absence.
type FailureHandling uint32

// The ways to handle a failure (RFC 8506, 8.14).
const (
	Terminate FailureHandling = iota + 1
	Continue
	RetryAndTerminate
)

// UnmarshalText reads terminate, continue or retry_and_terminate.
func (h *FailureHandling) UnmarshalText(text []byte) error {
	*h = FailureHandling(slices.Index([]string{"terminate", "continue", "retry_and_terminate"}, string(text)) + 1)
	if *h == 0 {
		return fmt.Errorf("%.40q is not terminate, continue or retry_and_terminate", text)
	}
	return nil
}

// The values of Final-Unit-Action and Redirect-Address-Type.
const (
	actionTerminate = 0
	actionRedirect  = 1
	addressSIP      = 3
)

// Answer is a Credit-Control-Answer.
type Answer struct {
	Origin Identity
	// Result is the command's. Inner is that of Multiple-Services-Credit-Control, or zero.
	Result, Inner Result
	// Granted and Validity are seconds, and zero if absent.
	Granted, Validity uint32
	// Final says that no grant follows this one. Redirect is then where to send the call, if anywhere.
	Final    bool
	Redirect string

	FailureHandling FailureHandling
	// Failover is CC-Session-Failover: whether the session may move to another server. It is nil if absent.
	Failover *bool
}

// Answer encodes an answer, with its units where the request had them.
func (r *Received) Answer(a Answer) Message {
	units := []*diam.AVP{
		when(a.Granted > 0, group(avp.GrantedServiceUnit, unsigned(avp.CCTime, a.Granted))),
		when(a.Validity > 0, unsigned(avp.ValidityTime, a.Validity)),
		when(a.Final && a.Redirect == "", group(avp.FinalUnitIndication, unsigned(avp.FinalUnitAction, actionTerminate))),
		when(a.Final && a.Redirect != "", group(avp.FinalUnitIndication, unsigned(avp.FinalUnitAction, actionRedirect),
			group(avp.RedirectServer, unsigned(avp.RedirectAddressType, addressSIP), text(avp.RedirectServerAddress, a.Redirect)))),
	}
	if r.Multiple {
		units = append(units, optional(avp.RatingGroup, r.RatingGroup), when(a.Inner != 0, unsigned(avp.ResultCode, uint32(a.Inner))))
		units = []*diam.AVP{when(a.Inner != 0 || a.Granted > 0, group(avp.MultipleServicesCreditControl, units...))}
	}
	avps := []*diam.AVP{
		authApplication(), unsigned(avp.CCRequestType, uint32(r.Type)), unsigned(avp.CCRequestNumber, r.Number),
		when(a.FailureHandling != 0, unsigned(avp.CreditControlFailureHandling, uint32(a.FailureHandling-1))),
		when(a.Failover != nil && *a.Failover, unsigned(avp.CCSessionFailover, 1)),
		when(a.Failover != nil && !*a.Failover, unsigned(avp.CCSessionFailover, 0)),
	}
	return r.Message.answer(a.Origin, a.Result, append(avps, units...)...)
}

// parseAnswer reads the answer to a request, and checks that it is one.
func parseAnswer(m Message, to *Request) (Answer, error) {
	f := m.fields()
	a := Answer{Origin: f.origin(), Result: f.result()}
	if a.Result.ProtocolError() {
		return a, f.err() // perhaps an agent's, which has nothing more (RFC 6733, 7.2)
	}
	// Servers often leave the session's AVPs out of a refusal, but must not contradict them.
	session := f.text(avp.SessionID)
	number := f.optional(avp.CCRequestNumber)
	switch {
	case a.Result < 2000 || a.Result > 5999:
		f.fail("it has no Result-Code from 2000 to 5999")
	case m.command() != diam.CreditControl, session != to.Session && (session != "" || a.Result.Succeeded()), number != nil && *number != to.Number:
		f.fail("it answers another command, session or request number")
	}
	if handling := FailureHandling(f.enumerated(avp.CreditControlFailureHandling) + 1); handling <= RetryAndTerminate {
		a.FailureHandling = handling
	}
	if failover, found := f.number(avp.CCSessionFailover); found {
		a.Failover = new(failover == 1)
	}
	a.readUnits(f)
	for credit := range f.all(avp.MultipleServicesCreditControl) {
		inner := f.members(credit)
		if rated := inner.optional(avp.RatingGroup); rated == nil || to.RatingGroup == nil || *rated == *to.RatingGroup {
			a.Inner = inner.result()
			a.readUnits(inner)
			break
		}
	}
	if a.Inner != 0 && (a.Inner < 2000 || a.Inner > 5999) {
		f.fail("its inner Result-Code is not from 2000 to 5999")
	}
	return a, f.err()
}

func (a *Answer) readUnits(f fields) {
	granted, _ := f.group(avp.GrantedServiceUnit).number(avp.CCTime)
	validity, _ := f.number(avp.ValidityTime)
	a.Granted = cmp.Or(granted, a.Granted)
	a.Validity = cmp.Or(validity, a.Validity)
	a.Final = a.Final || f.has(avp.FinalUnitIndication)
	if final := f.group(avp.FinalUnitIndication); final.enumerated(avp.FinalUnitAction) == actionRedirect {
		a.Redirect = final.group(avp.RedirectServer).text(avp.RedirectServerAddress)
	}
}
