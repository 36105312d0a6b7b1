package gateway

import (
	"cmp"
	"time"

	"scpnode/dialogue"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

// connectorSlack gives the connector time to report a failure before the session's own timer expires.
const connectorSlack = time.Second

func (s *session) handling() diameter.FailureHandling {
	return cmp.Or(diameter.FailureHandling(s.OcsHandling), s.FailureHandling)
}

func (s *session) pendingType() diameter.RequestType {
	return diameter.RequestType(s.Pending.GetType())
}

// txTimer is the Tx timer of the pending request.
func (s *session) txTimer() time.Duration {
	if s.pendingType() == diameter.Initial {
		return s.InitialTx
	}
	return s.UpdateTx
}

func (s *session) start(setup dialogue.Setup) {
	s.setup = s.newSetup(setup)
	s.Waiting = true
	s.request(diameter.Initial, 0)
}

func (s *session) terminate() {
	s.setCause("")
	s.request(diameter.Termination, diameter.Final)
}

// request makes the next request. None may be pending.
func (s *session) request(kind diameter.RequestType, reason diameter.Reason) {
	s.Pending = &pb.Request{
		Type: uint32(kind), Number: s.NextNumber, Used: s.unreported(), Reason: uint32(reason), At: s.tx.Now().UnixMilli(),
	}
	s.NextNumber++
	s.send()
}

func (s *session) send() {
	s.Pending.Try++
	s.tx.Send(s.externalRequest())
	if s.Phase == pb.Session_CHARGED {
		s.Pending.Stage = pb.Request_WITHIN_TX
		s.tx.WakeIn(s.txTimer())
	} else {
		s.Pending.Stage = pb.Request_LATE
		s.tx.WakeIn(s.LateAnswer + connectorSlack)
	}
}

func (s *session) handleTimer() dialogue.Instruction {
	switch {
	case s.Pending == nil && s.Phase != pb.Session_CHARGED:
	case s.Pending == nil && s.cutDue():
		return s.release(dialogue.NoCredit, 0)
	case s.Pending == nil:
		s.request(diameter.Update, diameter.ValidityTime)
	case s.Pending.GetStage() == pb.Request_WITHIN_TX:
		return s.txExpired()
	case s.Pending.GetStage() == pb.Request_LATE:
		return s.handleFailure(pb.Outcome_SILENT)
	default:
		s.send()
	}
	return nil
}

// txExpired stops the call from waiting for the answer. The session goes on waiting.
func (s *session) txExpired() dialogue.Instruction {
	s.Pending.Stage = pb.Request_LATE
	s.tx.WakeIn(s.LateAnswer - s.txTimer() + connectorSlack)
	_, listed := s.ruleFor(noAnswer)
	switch {
	case s.Phase != pb.Session_CHARGED:
		return nil
	case listed || s.handling() == diameter.Terminate || s.Pending.GetRetried() || s.CutAfter > 0:
		return s.refuse(noAnswer, "")
	}
	// The call goes on while a late answer may come, or another peer is tried (RFC 8506, 5.7).
	s.Pending.Retried = true
	if s.Waiting {
		return s.grant(s.LateAnswer.Truncate(time.Second)+time.Second, false)
	}
	return nil
}

// handleOutcome takes the connector's report on a request: an answer, or a failure.
func (s *session) handleOutcome(o *pb.Outcome) dialogue.Instruction {
	if s.Pending == nil || o.GetNumber() != s.Pending.GetNumber() || o.GetAttempt() != s.call.Attempt {
		return nil
	}
	s.OriginHost = cmp.Or(s.OriginHost, o.GetOriginHost())
	result := diameter.Result(o.GetResult())
	refused := result.ProtocolError()
	switch {
	case o.GetFailure() == pb.Outcome_NONE && !refused:
		return s.handleAnswer(o)
	case o.GetTry() != s.Pending.GetTry() || s.Pending.GetStage() == pb.Request_PAUSED:
		return nil // the failure is an earlier try's, or a repeat
	case !refused:
		return s.handleFailure(o.GetFailure())
	}
	instruction := s.refuseIfCharged(code(result))
	if s.pendingType() == diameter.Termination || s.Pending.GetMaybeProcessed() {
		s.Pending.Ignored++
		s.retryOrGiveUp(0)
	} else {
		s.Pending = nil // the OCS did not act on it, so the next request reports its time
	}
	return instruction
}

// resultOf is an answer's result for our service. A failed command's code wins over the inner one (RFC 8506, 5.1.2).
func resultOf(o *pb.Outcome) diameter.Result {
	if command := diameter.Result(o.GetResult()); !command.Succeeded() {
		return command
	}
	return diameter.Result(cmp.Or(o.GetInnerResult(), o.GetResult()))
}

// debited reports whether a result leaves no doubt that the request's time was debited (RFC 8506, 9.1).
func debited(r diameter.Result) bool {
	return r.Succeeded() || r >= diameter.ServiceDenied && r <= diameter.CreditLimitReached
}

func (s *session) handleAnswer(o *pb.Outcome) dialogue.Instruction {
	succeeded, request := diameter.Result(o.GetResult()).Succeeded(), s.Pending
	s.Pending = nil
	s.RetriedFor = 0
	s.tx.WakeIn(0)
	if diameter.RequestType(request.GetType()) == diameter.Initial {
		s.Open = succeeded
	} else {
		s.settleReport(request, resultOf(o))
	}
	if succeeded {
		s.Server, s.Via = cmp.Or(o.GetServer(), s.Server), o.GetVia()
	}
	if o.Failover != nil {
		s.Movable = o.GetFailover()
	}
	if s.Phase != pb.Session_CHARGED {
		return nil
	}
	s.OcsHandling = cmp.Or(o.GetFailureHandling(), s.OcsHandling)
	return s.applyAnswer(o)
}

// settleReport accounts for the time of an update or a termination that has been answered. A refused update leaves
// the session open, so that a termination can report the rest of the call and free what is reserved.
func (s *session) settleReport(request *pb.Request, result diameter.Result) {
	kind := diameter.RequestType(request.GetType())
	s.Open = kind == diameter.Update && result != diameter.UnknownSession
	switch {
	case debited(result):
		s.Reported += request.GetUsed()
		if kind == diameter.Termination && s.InBacklog {
			s.Warning = "the termination was delivered late"
		}
	case kind == diameter.Termination && result == diameter.UnknownSession && request.GetUsed() == 0:
		// An OCS closes a session when it refuses a request (RFC 8506, 7), and no time is lost.
	default:
		if s.Open {
			s.countUnconfirmed(request)
		}
		s.warn("the server refused the %v request with result %d", kind, result)
	}
}

// countUnconfirmed is for time that the OCS may have debited. Reporting it again could charge it twice.
func (s *session) countUnconfirmed(request *pb.Request) {
	s.Reported += request.GetUsed()
	s.Unconfirmed += request.GetUsed()
}
