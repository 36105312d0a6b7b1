package gateway

import (
	"scpnode/dialogue"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

// setCause chooses the Termination-Cause, once. The ending is empty if the call goes on without its session.
func (s *session) setCause(ending dialogue.Ending) {
	if s.Cause == 0 && s.atLevel2() {
		s.Cause = uint32(s.terminationCause(ending))
	}
}

func (s *session) terminationCause(ending dialogue.Ending) diameter.TerminationCause {
	verdict := code(s.Verdict)
	free := s.Phase == pb.Session_FREE
	byFailure := free || ending == dialogue.Failed
	switch {
	case s.Aborted:
		return diameter.Administrative
	case verdict == badAnswer:
		return diameter.BadAnswer
	case verdict == code(diameter.NotApplicable):
		return diameter.Logout
	case !free && s.Answered == 0 && s.Talk == 0:
		return diameter.ServiceNotProvided
	case ending == dialogue.Overdue, byFailure && verdict == noAnswer:
		return diameter.SessionTimeout
	case ending == dialogue.NoCredit:
		return diameter.AuthExpired
	case ending == dialogue.Barred, ending == dialogue.UnknownSubscriber, byFailure && verdict != 0:
		return diameter.Administrative
	case ending == dialogue.Aborted, ending == dialogue.Silent, ending == dialogue.Failed:
		return diameter.LinkBroken
	default:
		return diameter.Logout
	}
}
