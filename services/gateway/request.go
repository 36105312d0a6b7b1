package gateway

import (
	"encoding"
	"fmt"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

var roles = map[dialogue.Direction]diameter.Role{
	dialogue.Originating: diameter.Originating, dialogue.Terminating: diameter.Terminating, dialogue.Forwarded: diameter.Forwarding,
}

// describe names the session (RFC 6733, 8.8), and keeps what its requests need of the InitialDP.
func (s *session) describe(setup dialogue.Setup) *pb.Setup {
	address := func(digits number.Digits) []byte {
		return octets(digits != "", number.Address{Digits: digits, Type: number.TypeInternational, Plan: number.PlanISDN})
	}
	return &pb.Setup{
		SessionId: fmt.Sprintf("%s;%d;%d;%d", s.SessionHost, uint32(s.tx.Now().Unix()), uint32(s.call.Handle), s.call.Handle>>32),
		Imsi:      string(setup.IMSI), CallReference: setup.CallReference, Switch: address(setup.Switch), Vlr: address(setup.VLR),
		Cell: octets(setup.Cell != nil, setup.Cell),
		Location: octets(setup.Location.Digits != "", number.Location{
			Digits: setup.Location.Digits, Nature: setup.Location.Nature, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
		}),
	}
}

// octets leaves out a value that cannot be encoded, rather than fail the call for it.
func octets(present bool, value encoding.BinaryAppender) (encoded []byte) {
	if present {
		encoded, _ = value.AppendBinary(nil)
	}
	return encoded
}

func (s *session) details() *pb.Setup {
	if s.setup == nil {
		s.setup = &pb.Setup{}
		s.tx.Get(setupKey(s.call.ID), s.setup)
	}
	return s.setup
}

// errand encodes the pending request.
func (s *session) errand() services.Errand {
	p, setup := s.Pending, s.details()
	request := diameter.Request{
		Session: setup.GetSessionId(), Realm: s.Realm, ServiceContext: s.ServiceContext,
		Type: s.pendingType(), Number: p.GetNumber(), At: time.UnixMilli(p.GetAt()),
		MSISDN: string(s.call.Subscriber()), IMSI: setup.GetImsi(),
		Multiple: s.MultipleServices, RatingGroup: s.RatingGroup, ServiceID: s.ServiceIdentifier,
		Requested: uint32(s.Request / time.Second), Used: p.GetUsed(), Reason: diameter.Reason(p.GetReason()), Aborted: s.Aborted,
		Voice: s.voice(), Extra: s.extra,
	}
	errand := &pb.Errand{
		Request: request.Encode(), SessionId: request.Session, Number: request.Number, Try: p.GetTry(),
		RatingGroup: s.RatingGroup, Server: s.Server, Movable: s.Movable,
	}
	if s.handling() != diameter.Terminate {
		errand.RetryAfter = s.txTimer().Milliseconds()
	}
	return services.Errand{Request: errand, Within: s.LateAnswer, Again: p.GetUnsure()}
}

func (s *session) voice() diameter.Voice {
	setup := s.details()
	v := diameter.Voice{
		Role: roles[s.call.Direction], Calling: s.uri(s.call.Calling), Called: s.uri(s.call.Called),
		CallReference: setup.GetCallReference(), Switch: setup.GetSwitch(), VLR: setup.GetVlr(),
		Location: setup.GetLocation(), Cell: setup.GetCell(),
	}
	if s.call.Direction == dialogue.Forwarded {
		v.Dialled = s.uri(s.call.Redirecting)
	}
	if s.Answered != 0 && s.pendingType() != diameter.Initial {
		v.Answered = time.UnixMilli(s.Answered)
	}
	if s.Over && s.pendingType() == diameter.Termination {
		v.Ended = time.UnixMilli(s.Ended)
	}
	return v
}

// uri writes a number as RFC 3966 does. A short code has a meaning only in its own country.
func (s *session) uri(n services.Number) string {
	const longestShortCode = 6
	if _, err := services.ParseNumber(string(n)); err == nil && len(n) > longestShortCode {
		return "tel:+" + string(n)
	}
	if n == "" {
		return ""
	}
	return "tel:" + strings.ReplaceAll(string(n), "#", "%23") + ";phone-context=+" + s.numbering.CountryCode
}
