package gateway

import (
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

// handleOrder carries out an Abort-Session-Request or a Re-Auth-Request from the OCS.
func (s *session) handleOrder(order *pb.Order) dialogue.Instruction {
	result := s.orderResult(order)
	services.Respond(s.tx, uint32(result))
	switch {
	case result == diameter.LimitedSuccess:
		s.request(diameter.Update, diameter.Forced)
	case result == diameter.Success && order.GetAbort() && !s.Over && !s.Aborted:
		s.Aborted = true
		return s.release(dialogue.Barred, 0)
	}
	return nil
}

// orderResult follows RFC 8506, 5.5 and RFC 6733, 8.5.2. A session whose last report is still to come is not called
// unknown, since the OCS would then drop it.
func (s *session) orderResult(order *pb.Order) diameter.Result {
	switch {
	case !s.hasID(order.GetSessionId()) || !s.Open && s.Pending == nil:
		return diameter.UnknownSession
	case order.GetAbort() || s.Pending != nil:
		return diameter.Success
	case s.Phase == pb.Session_CHARGED:
		return diameter.LimitedSuccess
	default:
		return diameter.UnableToComply // a rule has taken over the call, and no grant could change it
	}
}

// hasID allows for an order that overtakes the first answer, which is how the session learns its Origin-Host.
func (s *session) hasID(id string) bool {
	own := s.id()
	return id == own || strings.HasPrefix(own, ";") && strings.HasSuffix(id, own)
}
