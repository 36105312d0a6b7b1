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
	// An update that the server ignores this often makes way for the termination.
	maxIgnored = 2
	// carrierSlack lets the carrier's own word on a request come before our timer.
	carrierSlack = time.Second
)

func (s *session) handling() diameter.FailureHandling {
	return cmp.Or(diameter.FailureHandling(s.ServersHandling), s.FailureHandling)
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
	s.setup, s.Waiting = s.describe(setup), true
	s.request(diameter.Initial, 0)
}

func (s *session) terminate() { s.request(diameter.Termination, diameter.Final) }

// request makes the next request. None may be pending.
func (s *session) request(kind diameter.RequestType, reason diameter.Reason) {
	s.Pending = &pb.Request{
		Type: uint32(kind), Number: s.NextNumber, Used: s.unreported(), Reason: uint32(reason), At: s.tx.Now().UnixMilli(),
	}
	s.NextNumber++
	s.try()
}

func (s *session) try() {
	s.Pending.Try++
	s.tx.Send(s.errand())
	if s.Phase == pb.Session_CHARGED {
		s.Pending.Stage = pb.Request_PROMPT
		s.tx.WakeIn(s.txTimer())
	} else {
		s.Pending.Stage = pb.Request_LATE
		s.tx.WakeIn(s.LateAnswer + carrierSlack)
	}
}

func (s *session) wake() dialogue.Instruction {
	switch {
	case s.Pending == nil && s.Phase != pb.Session_CHARGED:
	case s.Pending == nil && s.CutAfter > 0 && s.Answered != 0:
		return s.release(dialogue.NoCredit, 0)
	case s.Pending == nil:
		s.request(diameter.Update, diameter.ValidityTime)
	case s.Pending.GetStage() == pb.Request_PROMPT:
		return s.txExpired()
	case s.Pending.GetStage() == pb.Request_LATE:
		return s.fail(pb.Outcome_SILENT)
	default:
		s.try()
	}
	return nil
}

// txExpired lets the call go its way. The session still waits for the answer.
func (s *session) txExpired() dialogue.Instruction {
	s.Pending.Stage = pb.Request_LATE
	s.tx.WakeIn(s.LateAnswer - s.txTimer() + carrierSlack)
	switch _, listed := s.ruleFor(noAnswer); {
	case s.Phase != pb.Session_CHARGED:
		return nil
	case listed || s.handling() != diameter.RetryAndTerminate || s.Pending.GetRetried():
		return s.refuse(noAnswer, "")
	}
	// The call goes on while another peer is tried (RFC 8506, 5.7).
	if s.Pending.Retried = true; s.Waiting {
		return s.grant(s.LateAnswer.Truncate(time.Second)+time.Second, false)
	}
	return nil
}

// hear takes what came of a request.
func (s *session) hear(o *pb.Outcome) dialogue.Instruction {
	result := diameter.Result(o.GetResult())
	refused := result.ProtocolError()
	switch {
	case s.Pending == nil || o.GetNumber() != s.Pending.GetNumber():
		return nil
	case o.GetFailure() == pb.Outcome_NONE && !refused:
		return s.answered(o)
	case o.GetTry() != s.Pending.GetTry() || s.Pending.GetStage() == pb.Request_PAUSED:
		return nil // an earlier try's failure, or this one's again
	case !refused:
		return s.fail(o.GetFailure())
	}
	instruction := s.refuseIfCharged(code(result))
	if s.pendingType() == diameter.Termination || s.Pending.GetUnsure() {
		s.Pending.Ignored++
		s.chase(0)
	} else {
		s.Pending = nil // no server acted on it, so its used time goes in the next
	}
	return instruction
}

// taken reports whether a termination's result leaves no doubt that its time was debited.
func taken(r diameter.Result) bool {
	return r.Succeeded() || r >= diameter.ServiceDenied && r <= diameter.CreditLimitReached
}

func (s *session) answered(o *pb.Outcome) dialogue.Instruction {
	result, kind, request := diameter.Result(o.GetResult()), s.pendingType(), s.Pending
	s.Pending, s.Chased = nil, 0
	s.tx.WakeIn(0)
	switch {
	case kind == diameter.Initial:
		s.Open = result.Succeeded()
	case result == diameter.UnknownSession, kind == diameter.Termination && !taken(result):
		s.Open = false
		s.warn("the server refused the %v request with result %d", kind, result)
	default:
		// A server debits the used time even of an update that it refuses (RFC 8506, 7).
		s.Open, s.Reported = kind == diameter.Update, s.Reported+request.GetUsed()
		if kind == diameter.Termination && s.Kept {
			s.Trouble = "the termination was delivered late"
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
	s.ServersHandling = cmp.Or(o.GetFailureHandling(), s.ServersHandling)
	if !s.Open && diameter.Result(o.GetInnerResult()).Succeeded() {
		return s.refuse(code(result), "") // a grant outside any session could never be reported
	}
	return s.follow(o)
}

// fail takes the news that a try will get no proper answer.
func (s *session) fail(failure pb.Outcome_Failure) dialogue.Instruction {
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
	s.Pending.Unsure = s.Pending.GetUnsure() || failure != pb.Outcome_NOT_SENT
	instruction := s.refuseIfCharged(why)
	s.chase(took)
	return instruction
}

func (s *session) refuseIfCharged(why code) dialogue.Instruction {
	if s.Phase != pb.Session_CHARGED {
		return nil
	}
	return s.refuse(why, "")
}

// chase arranges the next try of a request that has failed, or gives it up.
func (s *session) chase(took time.Duration) {
	p, kind := s.Pending, s.pendingType()
	s.Chased += took.Milliseconds()
	chased := time.Duration(s.Chased) * time.Millisecond
	switch {
	case kind == diameter.Initial && (!p.GetUnsure() || p.GetIgnored() > 0 || chased >= s.LateAnswer):
		s.Pending = nil // and no termination follows, for a session that may never have opened
	case kind == diameter.Update && p.GetIgnored() >= maxIgnored:
		// The server has had it. To report its time again could charge it twice.
		s.Pending, s.Reported, s.Unconfirmed = nil, s.Reported+p.GetUsed(), s.Unconfirmed+p.GetUsed()
		s.warn("update %d was never answered", p.GetNumber())
	case chased >= s.KeepFor:
		s.giveUp(fmt.Sprint("within ", s.KeepFor))
	case kind != diameter.Initial && !s.keep():
		s.giveUp("and the backlog is full")
	default:
		pause := min(max(time.Second, chased/4), time.Minute)
		p.Stage, s.Chased = pb.Request_PAUSED, s.Chased+pause.Milliseconds()
		s.tx.WakeIn(pause)
	}
}

// keep finds an ended call a place in the backlog.
func (s *session) keep() bool {
	if s.Kept || !s.Over {
		return true
	}
	var backlog pb.Backlog
	if s.tx.Get(backlogKey, &backlog); backlog.GetSessions() < maxBacklog {
		s.Kept = true
		s.warn("the termination is undelivered, and is kept for %v", s.KeepFor)
	}
	return s.Kept
}

func (s *session) giveUp(why string) {
	s.Pending, s.Open = nil, false
	s.warn("the termination was not delivered %s", why)
}
