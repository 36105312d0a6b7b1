package simulation

import (
	"time"

	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/stack/diameter"
)

// session is a gateway call as its charging server sees it.
type session struct {
	denied bool
	slow   bool // its first answer comes after the edge has given the fallback

	used               map[uint32]uint32 // seconds, by request number
	opened, terminated bool
}

func (s *session) seconds() (sum time.Duration) {
	for _, used := range s.used {
		sum += time.Duration(used) * time.Second
	}
	return sum
}

// Carry plays a charging server, which debits once for each request number.
func (p *process) Carry(outboxEntry services.OutboxEntry, done func(answer []byte)) error {
	w, c := p.w, p.w.judge.externalRequests[string(outboxEntry.Request)]
	if c == nil {
		w.failf(1, "%v sent the charging server a request that is not in the log", p)
		return nil
	}
	delivery, err := gateway.Unpack(outboxEntry)
	w.check(err)
	s, kind, used := c.session, delivery.Type, delivery.Used
	w.tracef("%v: %v carries %v %d with %d s, repeat %v", c, p, kind, delivery.Number, used, delivery.Repeat)

	w.counts["gateway: requests"]++
	before, repeated := s.used[delivery.Number]
	if repeated {
		w.counts["gateway: requests repeated"]++
		if before != used || !delivery.Repeat {
			w.failf(3, "%v: request %d came again, with %d s after %d s, and the repeat flag %v", c, delivery.Number, used, before, delivery.Repeat)
		}
	}
	s.used[delivery.Number] = used
	s.opened, s.terminated = !s.denied, s.terminated || kind == diameter.Termination

	answer, takes := diameter.Answer{Result: diameter.Success, Granted: 3}, w.between(ms, 50*ms)
	if s.denied {
		answer = diameter.Answer{Result: diameter.CreditLimitReached}
	}
	if s.slow && kind == diameter.Initial && !repeated {
		takes += answerWithin
	}
	p.after(takes, func() { done(delivery.Outcome(answer, nil)) })
	return nil
}
