package gateway

import (
	"cmp"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

// freePeriod is granted again and again to a call that has become free in mid-call, since the SSP needs a grant.
const freePeriod = time.Hour

func (s *session) react(event dialogue.Event) dialogue.Instruction {
	switch e := event.(type) {
	case dialogue.Answered:
		s.Answered, s.PeriodBegan = e.At.UnixMilli(), e.At.UnixMilli()
		s.scheduleCut()
	case dialogue.PeriodOver:
		if !e.Assumed {
			s.recordTalk(e.Talk)
		}
		return s.extend()
	case dialogue.Played:
		return s.applyRule()
	case dialogue.PromptFailed:
		if rule, _ := s.ruleFor(code(s.Verdict)); rule.Announcement != nil && rule.Announcement.Required {
			return s.release(s.ending(), rule.Cause)
		}
		return s.applyRule()
	case dialogue.Unanswered, dialogue.HungUp:
		return s.release("", 0)
	case dialogue.Over:
		s.recordTalk(e.Talk)
		s.Over, s.Ended = true, e.Ended.UnixMilli()
		s.setCause(e.Ending)
		s.stopGranting()
	}
	return nil
}

// recordTalk notes the talk time since the answer, unless the call is free.
func (s *session) recordTalk(talk time.Duration) {
	if s.Phase != pb.Session_FREE {
		s.Talk = max(s.Talk, talk.Milliseconds())
	}
}

// unreported rounds the whole talk time up, and not each part of it, so that the errors do not add up.
func (s *session) unreported() uint32 { return uint32((s.Talk+999)/1000) - s.Reported }

// extend handles an SSP that waits for its next period.
func (s *session) extend() dialogue.Instruction {
	s.Waiting = true
	switch {
	case s.Phase == pb.Session_FREE:
		return s.grant(freePeriod, false)
	case s.Phase == pb.Session_RULED:
		return s.applyRule()
	case s.Phase == pb.Session_ENDING:
		return s.release(s.ending(), 0)
	case s.Pending == nil && s.CutAfter > 0:
		return s.release(dialogue.NoCredit, 0) // the final units came in mid-period
	case s.Pending == nil && s.ByValidity:
		s.request(diameter.Update, diameter.ValidityTime)
	case s.Pending == nil:
		s.request(diameter.Update, diameter.QuotaExhausted)
	case s.Pending.GetStage() != pb.Request_WITHIN_TX:
		s.Pending.Stage = pb.Request_WITHIN_TX
		s.tx.WakeIn(s.UpdateTx)
	}
	return nil
}

// applyAnswer grants or refuses time, as the OCS's answer says.
func (s *session) applyAnswer(answer *pb.Outcome) dialogue.Instruction {
	switch result := resultOf(answer); {
	case !result.Succeeded():
		return s.refuse(code(result), answer.GetRedirect())
	case answer.GetOtherUnits():
		return s.refuse(badAnswer, "") // RFC 8506, 8.17
	case answer.GetGranted() == 0:
		return s.refuse(noUnits, answer.GetRedirect())
	case !s.Waiting || s.unreported() > 0:
		return s.applyToRunningPeriod(answer)
	}
	granted, validity := seconds(answer.GetGranted()), seconds(answer.GetValidity())
	if validity > 0 && s.Answered == 0 {
		s.tx.WakeIn(validity) // Validity-Time runs while the phone rings, unlike the SSP's period
	}
	period := min(granted, cmp.Or(validity, granted), maxPeriod)
	s.ByValidity = period == validity && period < granted
	return s.grant(period, answer.GetFinal() && period == granted)
}

// applyToRunningPeriod takes a grant that counts from the start of the SSP's period, which may have ended since.
func (s *session) applyToRunningPeriod(answer *pb.Outcome) dialogue.Instruction {
	s.CutAfter = 0
	if granted := seconds(answer.GetGranted()).Milliseconds(); answer.GetFinal() && granted <= s.Period {
		s.CutAfter = granted
	}
	if s.Waiting {
		return s.extend()
	}
	s.tx.WakeIn(seconds(answer.GetValidity()))
	s.scheduleCut()
	return nil
}

// cutDue reports whether the final units of an answered call run out before the SSP's period does.
func (s *session) cutDue() bool { return s.CutAfter > 0 && s.CutAfter < s.Period && s.Answered != 0 }

// scheduleCut ends a period early by our own clock, since an SSP cannot be told to shorten one.
func (s *session) scheduleCut() {
	if s.cutDue() && s.Pending == nil {
		s.tx.WakeIn(max(time.Millisecond, time.UnixMilli(s.PeriodBegan+s.CutAfter).Sub(s.tx.Now())))
	}
}

func (s *session) grant(period time.Duration, last bool) dialogue.Instruction {
	s.Waiting, s.Period, s.PeriodBegan = false, period.Milliseconds(), s.tx.Now().UnixMilli()
	s.CutAfter = 0
	grant := dialogue.Grant{Period: period, Last: last}
	if s.Connected {
		return grant
	}
	s.Connected = true
	return dialogue.Connect{Grant: &grant}
}

// refuse applies the rule for a code, unless the OCS has said where to send the call.
func (s *session) refuse(why code, redirect string) dialogue.Instruction {
	s.Phase, s.Verdict = pb.Session_RULED, int32(why)
	rule, _ := s.ruleFor(why)
	switch {
	case !s.Connected && numberIn(redirect) != "":
		return s.divert(numberIn(redirect))
	case !s.Connected && rule.Announcement != nil:
		return rule.Announcement.Play()
	case !s.Waiting && (rule.Action == Free || rule.Action == Grace):
		return nil
	}
	return s.applyRule()
}

// applyRule carries out the action of the rule for the session's verdict.
func (s *session) applyRule() dialogue.Instruction {
	rule, _ := s.ruleFor(code(s.Verdict))
	switch {
	case rule.Action == Free && s.Connected:
		s.Phase = pb.Session_FREE
		return s.grant(freePeriod, false)
	case rule.Action == Free:
		s.Phase, s.Waiting, s.Connected = pb.Session_FREE, false, true
		return dialogue.Connect{Watch: dialogue.UntilEnd}
	case rule.Action == Grace:
		s.Phase = pb.Session_ENDING
		return s.grant(rule.Grace, true)
	case rule.Action == Divert && !s.Connected:
		return s.divert(rule.To)
	default:
		return s.release(s.ending(), rule.Cause)
	}
}

func (s *session) ending() dialogue.Ending { return cmp.Or(endings[code(s.Verdict)], dialogue.Failed) }

func (s *session) divert(to services.Number) dialogue.Instruction {
	s.stopGranting()
	return dialogue.Connect{To: to.Party()}
}

func (s *session) release(ending dialogue.Ending, cause number.CauseValue) dialogue.Instruction {
	s.stopGranting()
	return dialogue.Release{Ending: ending, Cause: cause}
}

func (s *session) stopGranting() {
	s.Waiting = false
	if s.Phase != pb.Session_FREE {
		s.Phase = pb.Session_ENDING
	}
}

// numberIn finds the international number in tel:+44…, sip:+44…@host or bare digits.
func numberIn(uri string) services.Number {
	if _, rest, hasScheme := strings.Cut(uri, ":"); hasScheme {
		uri = rest
	}
	if end := strings.IndexAny(uri, "@;"); end >= 0 {
		uri = uri[:end]
	}
	n, _ := services.ParseNumber(strings.ReplaceAll(uri, "-", "")) // anything else leaves the call to the rules
	return n
}

func seconds(n uint32) time.Duration { return time.Duration(n) * time.Second }
