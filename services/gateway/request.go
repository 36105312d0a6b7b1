package gateway

import (
	"encoding"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

var roles = map[dialogue.Direction]diameter.Role{
	dialogue.Originating: diameter.Originating, dialogue.Terminating: diameter.Terminating, dialogue.Forwarded: diameter.Forwarding,
}

// newSetup names the session (RFC 6733, 8.8), and keeps what its requests need of the InitialDP.
func (s *session) newSetup(setup dialogue.Setup) *pb.Setup {
	address := func(digits number.Digits, nature number.Nature) []byte {
		digits = number.Digits(s.numbering.Address(dialogue.Party{Digits: digits, Nature: nature}))
		return octets(digits != "", number.Address{Digits: digits, Type: number.TypeInternational, Plan: number.PlanISDN})
	}
	return &pb.Setup{
		SessionId: s.newSessionID(), Attempt: s.call.Attempt, Dialled: s.dialledURI(setup), RoutingNumber: string(s.call.RoutingNumber),
		Imsi: string(setup.IMSI), CallReference: setup.CallReference,
		Switch: address(setup.Switch, setup.SwitchNature), Vlr: address(setup.VLR, setup.VLRNature),
		Cell: octets(setup.Cell != nil, setup.Cell),
		Location: octets(setup.Location.Digits != "", number.Location{
			Digits: setup.Location.Digits, Nature: setup.Location.Nature, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
		}),
	}
}

// newSessionID holds the call's handle, by which Address finds it. The number of a later attempt follows.
func (s *session) newSessionID() string {
	id := fmt.Sprintf("%s;%d;%d;%d", s.sessionIDStart(), uint32(s.tx.Now().Unix()), uint32(s.call.Handle), s.call.Handle>>32)
	if s.call.Attempt > 0 {
		id += fmt.Sprint(";", s.call.Attempt)
	}
	return id
}

// dialledURI is empty unless an earlier stage has sent the call to another number.
func (s *session) dialledURI(setup dialogue.Setup) string {
	if s.call.Dialled == s.call.Called {
		return ""
	}
	_, local := s.numbering.Read(setup.Called)
	return s.telURI(s.call.Dialled, local)
}

// sessionIDStart is empty if the connector is to put the Origin-Host there.
func (s *session) sessionIDStart() string {
	switch {
	case s.SessionHost != originHost:
		return s.SessionHost
	case s.atLevel2():
		return ""
	default:
		return "scpnode" // a connector of the first release sends the Session-Id as it is
	}
}

// id is the Session-Id. It may lack its host until the connector has reported on the first request.
func (s *session) id() string {
	id := s.loadSetup().GetSessionId()
	if strings.HasPrefix(id, ";") {
		return s.OriginHost + id
	}
	return id
}

// octets leaves out a value that cannot be encoded, rather than fail the call for it.
func octets(present bool, value encoding.BinaryAppender) (encoded []byte) {
	if present {
		encoded, _ = value.AppendBinary(nil)
	}
	return encoded
}

func (s *session) loadSetup() *pb.Setup {
	if s.setup == nil {
		s.setup = &pb.Setup{}
		s.load(setupKey(s.call.ID), s.setup)
	}
	return s.setup
}

// externalRequest describes the pending request.
func (s *session) externalRequest() services.ExternalRequest {
	e := &pb.CreditControlRequest{
		Setup: s.loadSetup(), Request: proto.CloneOf(s.Pending), Server: s.Server, Movable: s.Movable,
		Msisdn: string(s.call.Subscriber()), Role: uint32(roles[s.call.Direction]), Calling: s.uri(s.call.Calling, services.CallingParty), Called: s.uri(s.call.Called, services.CalledParty),
		Realm: s.Realm, ServiceContext: s.ServiceContext, Multiple: s.MultipleServices, Requested: uint32(s.Request / time.Second),
		RatingGroup: s.RatingGroup, ServiceIdentifier: s.ServiceIdentifier, Extra: s.extra,
	}
	if s.pendingType() != diameter.Initial {
		e.Answered = s.Answered
	}
	if s.pendingType() == diameter.Termination {
		e.Ended, e.Aborted, e.Cause = s.Ended, s.Aborted, s.Cause
	}
	if s.atLevel2() {
		e.FeatureLevel, e.OriginHost, e.Via, e.AtMostOnce = secondLevel, s.OriginHost, s.Via, s.atMostOnce()
	}
	if s.handling() != diameter.Terminate {
		e.RetryAfter = s.txTimer().Milliseconds()
	}
	return services.ExternalRequest{Request: e, Within: s.LateAnswer, Again: s.Pending.GetMaybeProcessed()}
}

func (s *session) uri(n services.Number, party services.Parties) string {
	return s.telURI(n, s.call.Local.Has(party))
}

// telURI writes a number as RFC 3966 does. A local number has a meaning only in its own country.
func (s *session) telURI(n services.Number, local bool) string {
	const longestShortCode = 6
	if _, err := services.ParseNumber(string(n)); err == nil && len(n) > longestShortCode && !local {
		return "tel:+" + string(n)
	}
	if n == "" {
		return ""
	}
	return "tel:" + strings.ReplaceAll(string(n), "#", "%23") + ";phone-context=+" + s.numbering.CountryCode
}
