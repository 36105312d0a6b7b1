package gateway

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

// Delivery is one of the gateway's requests, as a services.Connector needs it.
type Delivery struct {
	// Outgoing lacks only its Origin.
	diameter.Outgoing
	try     uint32
	attempt uint32
	level   uint32 // the feature level when the request was made
	// knownRepeat means that the session knows that the OCS may have acted on an earlier try. It does not know when
	// the cluster repeats a request for a node that was lost.
	knownRepeat bool
}

// Unpack decodes one of the gateway's requests.
func Unpack(entry services.OutboxEntry) (Delivery, error) {
	var e pb.CreditControlRequest
	err := e.UnmarshalVT(entry.Request)
	setup, r := e.GetSetup(), e.GetRequest()
	request := diameter.Request{
		Session: setup.GetSessionId(), Realm: e.GetRealm(), ServiceContext: e.GetServiceContext(),
		Type: diameter.RequestType(r.GetType()), Number: r.GetNumber(), At: timeOf(r.GetAt()), MSISDN: e.GetMsisdn(), IMSI: setup.GetImsi(),
		Multiple: e.GetMultiple(), RatingGroup: e.RatingGroup, ServiceID: e.ServiceIdentifier,
		Requested: e.GetRequested(), Used: r.GetUsed(), Reason: diameter.Reason(r.GetReason()), Extra: e.GetExtra(),
		Cause: diameter.TerminationCause(e.GetCause()), Aborted: e.GetAborted(),
		Voice: diameter.Voice{
			Role: diameter.Role(e.GetRole()), Calling: e.GetCalling(), Called: e.GetCalled(),
			Dialled: setup.GetDialled(), RoutingNumber: setup.GetRoutingNumber(),
			CallReference: setup.GetCallReference(), Switch: setup.GetSwitch(), VLR: setup.GetVlr(), Location: setup.GetLocation(), Cell: setup.GetCell(),
			Answered: timeOf(e.GetAnswered()), Ended: timeOf(e.GetEnded()),
		},
	}
	return Delivery{try: r.GetTry(), attempt: setup.GetAttempt(), level: e.GetFeatureLevel(), knownRepeat: r.GetMaybeProcessed(), Outgoing: diameter.Outgoing{
		Request: request, EndToEnd: entry.ID, Repeat: entry.Repeat, SessionOrigin: e.GetOriginHost(), AtMostOnce: e.GetAtMostOnce(),
		Via:    diameter.Hop{Host: e.GetVia().GetHost(), Proxy: e.GetVia().GetProxy()},
		Server: e.GetServer(), Movable: e.GetMovable(), RetryAfter: time.Duration(e.GetRetryAfter()) * time.Millisecond,
	}}, err
}

func timeOf(unixMilli int64) time.Time {
	if unixMilli == 0 {
		return time.Time{}
	}
	return time.UnixMilli(unixMilli)
}

// Outcome encodes what diameter.Client.Do returned, as the answer to the request.
func (d Delivery) Outcome(a diameter.Answer, err error) []byte {
	o := &pb.Outcome{Number: d.Number, Try: d.try, Attempt: d.attempt}
	switch {
	case err == nil && a.Result.ProtocolError() && d.Repeat && !d.knownRepeat:
		o.Failure = pb.Outcome_LOST // the refusal says nothing of the copy that another node sent
	case err == nil:
		o.Server, o.Result, o.InnerResult = a.Origin.Host, uint32(a.Result), uint32(a.Inner)
		o.Granted, o.Validity, o.Final, o.Redirect = a.Granted, a.Validity, a.Final, a.Redirect
		o.FailureHandling, o.Failover = uint32(a.FailureHandling), a.Failover
	case errors.Is(err, diameter.ErrSilent):
		o.Failure = pb.Outcome_SILENT
	case errors.Is(err, diameter.ErrLost), errors.Is(err, diameter.ErrNotSent) && d.Repeat: // another node may have sent it
		o.Failure = pb.Outcome_LOST
	case errors.Is(err, diameter.ErrNotSent):
		o.Failure = pb.Outcome_NOT_SENT
	default:
		o.Failure = pb.Outcome_MALFORMED
	}
	if d.level >= secondLevel {
		d.addSecondLevel(o, a)
	}
	encoded, _ := o.MarshalVT() // package diameter has checked that its texts are UTF-8
	return encoded
}

func (d Delivery) addSecondLevel(o *pb.Outcome, a diameter.Answer) {
	if d.SessionOrigin == "" {
		o.OriginHost = d.OriginHost()
	}
	if a.Via != (diameter.Hop{}) {
		o.Via = &pb.Hop{Host: a.Via.Host, Proxy: a.Via.Proxy}
	}
	o.OtherUnits = a.OtherUnits
}

// Address finds the call that an order from the OCS is about, and encodes the order for it.
func Address(order diameter.Order, session string) (call services.Handle, message []byte, ours bool) {
	parts := strings.Split(session, ";")
	if len(parts) != 4 && len(parts) != 5 {
		return 0, nil, false
	}
	low, errLow := strconv.ParseUint(parts[2], 10, 32)
	high, errHigh := strconv.ParseUint(parts[3], 10, 32)
	message, err := proto.Marshal(&pb.Order{SessionId: session, Abort: order == diameter.Abort})
	return services.Handle(high<<32 | low), message, errors.Join(errLow, errHigh, err) == nil
}
