package gateway

import (
	"cmp"
	"fmt"
	"time"

	"scpnode/dialogue"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

const (
	// maxBacklog bounds a partition's ended calls whose requests are being repeated.
	maxBacklog = 512
	// maxIgnored is how often the OCS may ignore an update before the termination is sent instead.
	maxIgnored = 2
	// connectorSlack gives the connector time to report a failure before the session's own timer expires.
	connectorSlack = time.Second
)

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

func (s *session) terminate() { s.request(diameter.Termination, diameter.Final) }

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
	case s.Pending == nil && s.CutAfter > 0 && s.Answered != 0:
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
	case listed || s.handling() != diameter.RetryAndTerminate || s.Pending.GetRetried():
		return s.refuse(noAnswer, "")
	}
	// The call goes on while another peer is tried (RFC 8506, 5.7).
	s.Pending.Retried = true
	if s.Waiting {
		return s.grant(s.LateAnswer.Truncate(time.Second)+time.Second, false)
	}
	return nil
}

// handleOutcome takes the connector's report on a request: an answer, or a failure.
func (s *session) handleOutcome(o *pb.Outcome) dialogue.Instruction {
	result := diameter.Result(o.GetResult())
	refused := result.ProtocolError()
	switch {
	case s.Pending == nil || o.GetNumber() != s.Pending.GetNumber():
		return nil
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

// debited reports whether a termination's result leaves no doubt that its time was debited.
func debited(r diameter.Result) bool {
	return r.Succeeded() || r >= diameter.ServiceDenied && r <= diameter.CreditLimitReached
}

func (s *session) handleAnswer(o *pb.Outcome) dialogue.Instruction {
	result, kind, request := diameter.Result(o.GetResult()), s.pendingType(), s.Pending
	s.Pending = nil
	s.RetriedFor = 0
	s.tx.WakeIn(0)
	switch {
	case kind == diameter.Initial:
		s.Open = result.Succeeded()
	case result == diameter.UnknownSession, kind == diameter.Termination && !debited(result):
		s.Open = false
		s.warn("the server refused the %v request with result %d", kind, result)
	default:
		// An OCS debits the used time even of an update that it refuses (RFC 8506, 7).
		s.Open = kind == diameter.Update
		s.Reported += request.GetUsed()
		if kind == diameter.Termination && s.InBacklog {
			s.Warning = "the termination was delivered late"
		}
	}
	if result.Succeeded() {
		s.Server = o.GetServer()
	}
	if o.Failover != nil {
		s.Movable = o.GetFailover()
	}
	if s.Phase != pb.Session_CHARGED {
		return nil
	}
	s.OcsHandling = cmp.Or(o.GetFailureHandling(), s.OcsHandling)
	if !s.Open && diameter.Result(o.GetInnerResult()).Succeeded() {
		return s.refuse(code(result), "") // a grant outside any session could never be reported
	}
	return s.applyAnswer(o)
}

// handleFailure handles a try that will get no valid answer.
func (s *session) handleFailure(failure pb.Outcome_Failure) dialogue.Instruction {
	why, took := noAnswer, time.Duration(0)
	switch failure {
	case pb.Outcome_MALFORMED:
		why = badAnswer
		s.Pending.Ignored++
	case pb.Outcome_SILENT:
		took = s.LateAnswer
		s.Pending.Ignored++
	default:
	}
	s.Pending.MaybeProcessed = s.Pending.GetMaybeProcessed() || failure != pb.Outcome_NOT_SENT
	instruction := s.refuseIfCharged(why)
	s.retryOrGiveUp(took)
	return instruction
}

func (s *session) refuseIfCharged(why code) dialogue.Instruction {
	if s.Phase != pb.Session_CHARGED {
		return nil
	}
	return s.refuse(why, "")
}

// retryOrGiveUp arranges the next try of a request that has failed, or gives it up.
func (s *session) retryOrGiveUp(took time.Duration) {
	p, kind := s.Pending, s.pendingType()
	s.RetriedFor += took.Milliseconds()
	retriedFor := time.Duration(s.RetriedFor) * time.Millisecond
	switch {
	case kind == diameter.Initial && (!p.GetMaybeProcessed() || p.GetIgnored() > 0 || retriedFor >= s.LateAnswer):
		s.Pending = nil // and no termination follows, for a session that may never have opened
	case kind == diameter.Update && p.GetIgnored() >= maxIgnored:
		// The OCS has received the update. Reporting its time again could charge that time twice.
		s.Pending = nil
		s.Reported += p.GetUsed()
		s.Unconfirmed += p.GetUsed()
		s.warn("update %d was never answered", p.GetNumber())
	case retriedFor >= s.KeepFor:
		s.giveUp(fmt.Sprint("within ", s.KeepFor))
	case kind != diameter.Initial && !s.joinBacklog():
		s.giveUp("and the backlog is full")
	default:
		pause := min(max(time.Second, retriedFor/4), time.Minute)
		p.Stage = pb.Request_PAUSED
		s.RetriedFor += pause.Milliseconds()
		s.tx.WakeIn(pause)
	}
}

// joinBacklog counts an ended call in the backlog. It reports false if the backlog is full.
func (s *session) joinBacklog() bool {
	if s.InBacklog || !s.Over {
		return true
	}
	var backlog pb.Backlog
	s.tx.Get(backlogKey, &backlog)
	if backlog.GetSessions() < maxBacklog {
		s.InBacklog = true
		s.warn("the termination is undelivered, and is kept for %v", s.KeepFor)
	}
	return s.InBacklog
}

func (s *session) giveUp(why string) {
	s.Pending, s.Open = nil, false
	s.warn("the termination was not delivered %s", why)
}
