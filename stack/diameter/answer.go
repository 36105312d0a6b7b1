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

// The AVPs that RFC 8506 added, which go-diameter does not name.
const (
	avpRedirectServerExtension = 665
	avpRedirectAddressURL      = 667
	avpRedirectAddressSIPURI   = 668
	avpQoSFinalUnitIndication  = 669
)

// otherUnits are the unit types that cannot measure a call.
var otherUnits = []uint32{avp.CCMoney, avp.CCTotalOctets, avp.CCInputOctets, avp.CCOutputOctets, avp.CCServiceSpecificUnits}

// Answer is a Credit-Control-Answer.
type Answer struct {
	Origin Identity
	// Result is the command's. Inner is that of Multiple-Services-Credit-Control, or zero. It is not read if
	// the command has failed.
	Result, Inner Result
	// Granted and Validity are seconds, and zero if absent.
	Granted, Validity uint32
	// Final says that no grant follows this one. Redirect is then where to send the call, if anywhere.
	Final    bool
	Redirect string

	FailureHandling FailureHandling
	// Failover is CC-Session-Failover: whether the session may move to another server. It is nil if absent.
	Failover *bool

	// OtherUnits says that the grant has no time, and has money, octets or other units instead.
	OtherUnits bool
	// Via is set by Client.Do.
	Via Hop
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
		units = append(units, optional(avp.ServiceIdentifier, r.ServiceID), optional(avp.RatingGroup, r.RatingGroup),
			when(a.Inner != 0, unsigned(avp.ResultCode, uint32(a.Inner))))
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
	kind := f.optional(avp.CCRequestType)
	switch {
	case a.Result < 2000 || a.Result > 5999:
		f.fail("it has no Result-Code from 2000 to 5999")
	case m.command() != diam.CreditControl, session != to.Session && (session != "" || a.Result.Succeeded()), number != nil && *number != to.Number:
		f.fail("it answers another command, session or request number")
	case kind != nil && RequestType(*kind) != to.Type:
		f.fail("it answers another type of request")
	}
	if handling := FailureHandling(f.enumerated(avp.CreditControlFailureHandling) + 1); handling <= RetryAndTerminate {
		a.FailureHandling = handling
	}
	if failover, found := f.number(avp.CCSessionFailover); found {
		a.Failover = new(failover == 1)
	}
	a.readUnits(f)
	// A failed command overrides all that Multiple-Services-Credit-Control holds (RFC 8506, 5.1.2). Only the redirect
	// to a top-up line is kept, which SigScale OCS puts there.
	switch {
	case a.Result.Succeeded():
		credit := f.creditFor(to)
		a.Inner = credit.result()
		a.readUnits(credit)
	case a.Result == CreditLimitReached:
		a.readFinalUnit(f.creditFor(to))
	}
	if a.Inner != 0 && (a.Inner < 2000 || a.Inner > 5999) {
		f.fail("its inner Result-Code is not from 2000 to 5999")
	}
	return a, f.err()
}

// fit is how surely a Multiple-Services-Credit-Control is about a request's service.
type fit uint8

const (
	fitsAnother      fit = iota
	fitsSomeService      // it names a service, and the request names none
	fitsAny              // it names nothing that the request names
	fitsPartOfGroup      // it names our rating group and a service, and the request names no service
	fitsGroup            // it names our rating group alone
	fitsServiceOnly      // it names our service, and another rating group
	fitsServiceFully     // it names our service, and no other rating group
)

// creditFor returns the members of the first Multiple-Services-Credit-Control that fits best, and none if all are
// for other services.
func (f fields) creditFor(r *Request) fields {
	best, bestFit := f.members(nil), fitsAnother
	for a := range f.all(avp.MultipleServicesCreditControl) {
		credit := f.members(a)
		if itsFit := credit.fitTo(r); itsFit > bestFit {
			best, bestFit = credit, itsFit
		}
	}
	return best
}

// fitTo lets Service-Identifier decide where there is one, and else Rating-Group (RFC 8506, 8.16).
func (f fields) fitTo(r *Request) fit {
	ourGroup, otherGroup := f.names(avp.RatingGroup, r.RatingGroup)
	ourService, otherService := f.names(avp.ServiceIdentifier, r.ServiceID)
	someService := f.has(avp.ServiceIdentifier)
	switch {
	case ourService && otherGroup:
		return fitsServiceOnly
	case ourService:
		return fitsServiceFully
	case otherService || otherGroup:
		return fitsAnother
	case ourGroup && someService:
		return fitsPartOfGroup
	case ourGroup:
		return fitsGroup
	case someService:
		return fitsSomeService
	default:
		return fitsAny
	}
}

// names reports whether any AVP of a code has our value, or else some have others. Neither holds if we have no value.
func (f fields) names(code uint32, value *uint32) (ours, others bool) {
	if value == nil {
		return false, false
	}
	for a := range f.all(code) {
		if n, ok := a.number(); ok && n == *value {
			return true, false
		}
		others = true
	}
	return false, others
}

func (a *Answer) readUnits(f fields) {
	grant := f.group(avp.GrantedServiceUnit)
	granted, timed := grant.number(avp.CCTime)
	validity, _ := f.number(avp.ValidityTime)
	if timed {
		a.Granted, a.OtherUnits = granted, false
	} else if a.Granted == 0 && slices.ContainsFunc(otherUnits, grant.has) {
		a.OtherUnits = true
	}
	a.Validity = cmp.Or(validity, a.Validity)
	a.readFinalUnit(f)
}

// readFinalUnit prefers QoS-Final-Unit-Indication to the older AVP (RFC 8506, 5.6.3).
func (a *Answer) readFinalUnit(f fields) {
	indication := f.first(avpQoSFinalUnitIndication)
	if indication == nil {
		indication = f.first(avp.FinalUnitIndication)
	}
	if indication == nil {
		return
	}
	a.Final = true
	if final := f.members(indication); final.enumerated(avp.FinalUnitAction) == actionRedirect {
		extension := final.group(avpRedirectServerExtension)
		a.Redirect = cmp.Or(
			extension.text(avpRedirectAddressSIPURI), extension.text(avpRedirectAddressURL),
			final.group(avp.RedirectServer).text(avp.RedirectServerAddress),
		)
	}
}
