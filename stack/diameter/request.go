package diameter

import (
	"cmp"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// RequestType is CC-Request-Type.
type RequestType uint32

// The types of a session's requests.
const (
	Initial RequestType = iota + 1
	Update
	Termination
)

func (t RequestType) String() string {
	return map[RequestType]string{Initial: "initial", Update: "update", Termination: "termination"}[t]
}

// Reason is 3GPP's Reporting-Reason.
type Reason uint32

// The reasons that we give.
const (
	Final          Reason = 2
	QuotaExhausted Reason = 3
	ValidityTime   Reason = 4
	Forced         Reason = 7
)

// TerminationCause is Termination-Cause (RFC 6733, 8.15).
type TerminationCause uint32

// The causes that the base protocol has registered.
const (
	Logout TerminationCause = iota + 1
	ServiceNotProvided
	BadAnswer
	Administrative
	LinkBroken
	AuthExpired
	UserMoved
	SessionTimeout
)

// The values of Subscription-Id-Type.
const (
	subscriptionE164 = 0
	subscriptionIMSI = 1
)

// Request is a Credit-Control-Request, less the AVPs that say who sends it and to which host.
type Request struct {
	Session        string
	Realm          string // the server's
	ServiceContext string
	Type           RequestType
	Number         uint32
	At             time.Time
	MSISDN, IMSI   string

	// Multiple puts the units in Multiple-Services-Credit-Control.
	Multiple               bool
	RatingGroup, ServiceID *uint32
	// Requested is the seconds asked for. Zero leaves that to the server. A termination asks for none.
	Requested uint32
	// Used is the seconds since the last report. An initial request reports none.
	Used   uint32
	Reason Reason
	// Cause is a termination's. Without one it is Logout, or Administrative if the server has Aborted the session.
	Cause   TerminationCause
	Aborted bool

	Voice Voice
	Extra []byte // from EncodeAVPs
}

func (r *Request) encode(from Identity, server string) Message {
	avps := append(make([]*diam.AVP, 0, 20),
		text(avp.SessionID, r.Session), from.host(), from.realm(), text(avp.DestinationRealm, r.Realm), authApplication(),
		text(avp.ServiceContextID, r.ServiceContext), unsigned(avp.CCRequestType, uint32(r.Type)),
		unsigned(avp.CCRequestNumber, r.Number), text(avp.DestinationHost, server), timestamp(avp.EventTimestamp, r.At),
		subscription(subscriptionE164, r.MSISDN), subscription(subscriptionIMSI, r.IMSI),
	)
	if r.Type == Termination {
		avps = append(avps, unsigned(avp.TerminationCause, uint32(r.cause())))
	}
	avps = append(append(avps, r.units()...), r.Voice.information())
	return append(newRequest(diam.CreditControl, creditControl, avps...), r.Extra...).sealed()
}

func (r *Request) cause() TerminationCause {
	if r.Aborted {
		return cmp.Or(r.Cause, Administrative)
	}
	return cmp.Or(r.Cause, Logout)
}

func subscription(kind uint32, data string) *diam.AVP {
	return when(data != "", group(avp.SubscriptionID, unsigned(avp.SubscriptionIDType, kind), text(avp.SubscriptionIDData, data)))
}

func (r *Request) units() []*diam.AVP {
	// A reason that concerns one kind of unit goes with those units, and any other beside them (TS 32.299, 7.2.175).
	reason := when(r.Multiple && r.Reason != 0, tgpp(unsigned(avp.ReportingReason, uint32(r.Reason))))
	requested := when(r.Type != Termination, group(avp.RequestedServiceUnit, when(r.Requested > 0, unsigned(avp.CCTime, r.Requested))))
	used := when(r.Type != Initial, group(avp.UsedServiceUnit, when(r.Reason == QuotaExhausted, reason), unsigned(avp.CCTime, r.Used)))
	service := optional(avp.ServiceIdentifier, r.ServiceID)
	if !r.Multiple {
		return []*diam.AVP{service, requested, used}
	}
	return []*diam.AVP{
		when(r.Type == Initial, unsigned(avp.MultipleServicesIndicator, 1)),
		group(avp.MultipleServicesCreditControl,
			requested, used, service, optional(avp.RatingGroup, r.RatingGroup), when(r.Reason != QuotaExhausted, reason)),
	}
}

// Received is what a server reads of a request: the parties to the session, and its units.
type Received struct {
	Request
	Origin          Identity
	DestinationHost string
	Message         Message
}

func parseRequest(m Message) (Received, error) {
	f := m.fields()
	kind, _ := f.number(avp.CCRequestType)
	number, numbered := f.number(avp.CCRequestNumber)
	r := Received{Origin: f.origin(), DestinationHost: f.text(avp.DestinationHost), Message: m, Request: Request{
		Session: f.text(avp.SessionID), Realm: f.text(avp.DestinationRealm), ServiceContext: f.text(avp.ServiceContextID),
		Type: RequestType(kind), Number: number, Multiple: f.has(avp.MultipleServicesCreditControl),
	}}
	if r.Session == "" || r.Origin.Host == "" || r.Type < Initial || r.Type > Termination || !numbered {
		f.fail("it lacks Session-Id, Origin-Host, CC-Request-Number or a session's CC-Request-Type")
	}
	for a := range f.all(avp.SubscriptionID) {
		switch id := f.members(a); id.enumerated(avp.SubscriptionIDType) {
		case subscriptionE164:
			r.MSISDN = id.text(avp.SubscriptionIDData)
		case subscriptionIMSI:
			r.IMSI = id.text(avp.SubscriptionIDData)
		}
	}
	cause, _ := f.number(avp.TerminationCause)
	r.Cause = TerminationCause(cause)
	r.Aborted = r.Cause == Administrative
	if r.Multiple {
		f = f.group(avp.MultipleServicesCreditControl)
	}
	r.RatingGroup = f.optional(avp.RatingGroup)
	r.ServiceID = f.optional(avp.ServiceIdentifier)
	r.Requested, _ = f.group(avp.RequestedServiceUnit).number(avp.CCTime)
	r.Used, _ = f.group(avp.UsedServiceUnit).number(avp.CCTime)
	return r, f.err()
}
