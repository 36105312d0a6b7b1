package ocs

import (
	"cmp"
	"fmt"

	"scpnode/stack/diameter"
)

// Session is the record of a credit-control session.
type Session struct {
	ID, Account string
	Open        bool
	// Used is the seconds debited.
	Used int64
	// Requests are the first Config.Keep, with duplicates.
	Requests []Seen
	// Faults are the client's breaches of the protocol.
	Faults []string
}

// Seen is a request, and what became of it.
type Seen struct {
	diameter.Received
	// Via is the Origin-Host of the connection that it came by.
	Via string
	// Duplicate means that the session's last request had the same Origin-Host and End-to-End identifier.
	Duplicate bool
	Failure   FailureKind
	Answer    diameter.Answer
}

type session struct {
	Session
	last       *Seen
	answer     *diameter.Answer // to the last request, once it has been acted on
	reserved   int64
	unanswered int
}

func (s *Server) sessionOf(r *diameter.Received) *session {
	if record := s.sessions[r.Session]; record != nil {
		return record
	}
	if len(s.order) == maxSessions {
		oldest := s.sessions[s.order[0]]
		s.reserve(oldest, 0)
		delete(s.sessions, oldest.ID)
		s.order = s.order[1:]
	}
	record := &session{Session: Session{ID: r.Session, Account: r.MSISDN}}
	s.sessions[r.Session] = record
	s.order = append(s.order, r.Session)
	return record
}

// check compares a request with the one before, and records any breach of the protocol.
func (s *session) check(r *diameter.Received, via string) Seen {
	seen, last := Seen{Received: *r, Via: via}, s.last
	seen.Duplicate = last != nil && r.Origin.Host == last.Origin.Host && r.Message.EndToEnd() == last.Message.EndToEnd()
	switch {
	case seen.Duplicate && (r.Number != last.Number || r.Used != last.Used):
		s.fault("request %d has the identifiers of another", r.Number)
	case seen.Duplicate && !r.Message.Repeated():
		s.fault("request %d came again without the T flag", r.Number)
	case seen.Duplicate, last != nil && last.Answer.Result.ProtocolError() && r.Number == last.Number:
	case last == nil && r.Number != 0, last != nil && r.Number != last.Number+1:
		s.fault("request %d is out of sequence", r.Number)
	case (r.Type == diameter.Initial) == s.Open:
		s.fault("request %d is an %v for a session whose state does not allow it", r.Number, r.Type)
	case s.unanswered > 0 && !last.Duplicate:
		s.fault("request %d overlaps the one before", r.Number)
	}
	if last != nil && r.Origin.Host != last.Origin.Host {
		s.fault("request %d has the Origin-Host %.80q, after %.80q", r.Number, r.Origin.Host, last.Origin.Host)
	}
	s.last = &seen
	if !seen.Duplicate {
		s.answer = nil
	}
	return seen
}

func (s *session) fault(format string, args ...any) {
	if len(s.Faults) < maxFaults {
		s.Faults = append(s.Faults, fmt.Sprintf(format, args...))
	}
}

// answer acts on a request once, and gives a duplicate the same answer.
func (s *Server) answer(record *session, r *diameter.Received, failure Failure) diameter.Answer {
	if failure.Result.ProtocolError() {
		return diameter.Answer{Origin: s.config.Self, Result: failure.Result}
	}
	if record.answer == nil {
		record.answer = new(s.charge(record, r, failure))
		record.answer.Origin = s.config.Self
	}
	return *record.answer
}

func (s *Server) charge(record *session, r *diameter.Received, failure Failure) diameter.Answer {
	if s.accounts[record.Account] == nil && s.config.Balance > 0 && len(s.accounts) < maxAccounts {
		s.accounts[record.Account] = &Account{Balance: s.config.Balance}
	}
	account := s.accounts[record.Account]
	switch {
	case r.Type != diameter.Initial && !record.Open:
		return diameter.Answer{Result: diameter.UnknownSession}
	case account == nil:
		return diameter.Answer{Result: diameter.UserUnknown}
	}
	s.reserve(record, 0)
	account.Balance -= int64(r.Used)
	record.Used += int64(r.Used)

	answer := diameter.Answer{Result: diameter.Success}
	free := account.Balance - account.Reserved
	switch {
	case failure.Result != 0:
		answer.Result = failure.Result
	case r.Type == diameter.Termination:
	case free <= 0:
		answer = diameter.Answer{Result: diameter.CreditLimitReached, Final: s.config.Terms.Redirect != "", Redirect: s.config.Terms.Redirect}
		if r.Multiple {
			answer.Result, answer.Inner = diameter.Success, diameter.CreditLimitReached
		}
	default:
		answer = s.config.Terms
		wanted := cmp.Or(r.Requested, answer.Granted, defaultGrant)
		s.reserve(record, min(free, int64(min(wanted, cmp.Or(answer.Granted, wanted)))))
		answer.Result, answer.Inner = diameter.Success, diameter.Success
		answer.Granted = uint32(record.reserved)
		answer.Final = record.reserved == free
	}
	// A refused update leaves the session open, so that the last of its time can still be reported.
	record.Open = r.Type == diameter.Update && answer.Result != diameter.UnknownSession || r.Type == diameter.Initial && answer.Result.Succeeded()
	return answer
}

// reserve replaces a session's reservation.
func (s *Server) reserve(record *session, seconds int64) {
	if account := s.accounts[record.Account]; account != nil {
		account.Reserved += seconds - record.reserved
		record.reserved = seconds
	}
}
