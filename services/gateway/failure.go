package gateway

import (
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
)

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
	if s.atMostOnce() && failure != pb.Outcome_NOT_SENT {
		return s.leaveInDoubt(why, failure == pb.Outcome_LOST)
	}
	s.Pending.MaybeProcessed = s.Pending.GetMaybeProcessed() || failure != pb.Outcome_NOT_SENT
	instruction := s.refuseIfCharged(why)
	s.retryOrGiveUp(took)
	return instruction
}

func (s *session) atMostOnce() bool { return s.InDoubt == Unconfirmed && s.atLevel2() }

// leaveInDoubt gives up a request that the OCS may have acted on. One that was lost with its node or its connection
// says nothing against the OCS, so the session goes on.
func (s *session) leaveInDoubt(why code, lost bool) dialogue.Instruction {
	request, kind := s.Pending, s.pendingType()
	s.Pending = nil
	if kind == diameter.Initial {
		s.Open = lost && s.OriginHost != "" // a termination then frees what may have been reserved
		return s.refuseIfCharged(why)
	}
	s.Open = kind == diameter.Update
	s.countUnconfirmed(request)
	s.warn("%v %d got no answer, and is not repeated", kind, request.GetNumber())
	if s.Phase != pb.Session_CHARGED || !lost || request.GetIgnored() > 0 {
		return s.refuseIfCharged(why)
	}
	// The call still needs its grant. Ask once more, without the time.
	s.request(diameter.Update, diameter.Reason(request.GetReason()))
	s.Pending.Ignored, s.Pending.Retried = 1, request.GetRetried()
	return nil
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
		s.Pending = nil
		s.countUnconfirmed(p)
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
