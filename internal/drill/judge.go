package drill

import (
	"cmp"
	"fmt"
	"time"

	"scpnode/internal/devcluster"
	"scpnode/services"
)

// Verdict is what became of a call that was not simply served and paid for.
type Verdict string

// The verdicts. The first two fail a drill.
const (
	Lost       Verdict = "lost"
	Mischarged Verdict = "mischarged"
	AtLimit    Verdict = "at the limit"
	DataLost   Verdict = "data lost"
	Refused    Verdict = "refused"
)

// finding is a verdict, with its reason and the message that it rests on, if any.
type finding struct {
	verdict Verdict
	why     string
	proof   *message
}

// judge fills in a report's figures.
func (e *evidence) judge(r *Report, b *books) {
	_, pause := e.pause()
	owed, mischarged := map[services.Number]services.Money{}, 0
	for _, c := range e.calls {
		charges := b.charges[services.Number(c.script.Called)]
		price, charged := devcluster.Price(c.record.Talk), sum(charges)
		f := e.weigh(c, charges, pause)
		due := price
		switch f.verdict {
		case Lost:
			r.CallsLost++
		case Mischarged:
			mischarged++
		case Refused:
			r.CallsRefused++
		case AtLimit:
			due = charged // which is no more than the price
			r.AtLimit.add(c, price-charged)
		case DataLost:
			due = charged
			r.DataLost.add(c, price-charged)
		}
		owed[services.Number(c.script.Calling)] += due
		if f.verdict != "" {
			r.Findings = append(r.Findings, r.describe(c, f, price, charged))
		}
	}
	for number, account := range b.accounts {
		difference := account.Balance - (credit - owed[number])
		r.MoneyDifference += max(difference, -difference)
		r.MoneyReserved += account.Reserved
	}
	r.Calls, r.DataLostMs = len(e.calls), e.writtenOff.Milliseconds()
	r.objectIf(r.CallsLost > 0, "%d calls were lost", r.CallsLost)
	r.objectIf(mischarged > 0, "%d calls have a CDR with the wrong charge", mischarged)
	r.objectIf(r.MoneyDifference != 0, "the balances are %v away from the switch's record", r.MoneyDifference)
	r.objectIf(r.MoneyReserved != 0, "%v is still reserved", r.MoneyReserved)
}

func sum(charges []services.Money) (total services.Money) {
	for _, charge := range charges {
		total += charge
	}
	return total
}

// weigh finds the harm that a call came to. Nothing excuses a second CDR or too high a charge.
func (e *evidence) weigh(c *call, charges []services.Money, pause time.Duration) finding {
	switch {
	case len(charges) > 1:
		return finding{verdict: Mischarged, why: fmt.Sprintf("it has %d CDRs", len(charges))}
	case sum(charges) > devcluster.Price(c.record.Talk):
		return finding{verdict: Mischarged, why: "it was charged for more than its talk"}
	case c.refused():
		return finding{Refused, "it was new, and got the service's fallback", &c.sent[0]}
	}
	f := e.harm(c, charges, pause)
	if f.verdict == Lost || f.verdict == Mischarged {
		if m := e.exposed(c.sent, true, anyMessage); m != nil {
			f.verdict, f.proof = DataLost, m
		}
	}
	return f
}

// harm excuses each kind of harm only by the message whose loss would cause it.
func (e *evidence) harm(c *call, charges []services.Money, pause time.Duration) finding {
	unless := func(proof *message, verdict Verdict, why string) finding {
		if proof != nil {
			verdict = AtLimit
		}
		return finding{verdict, why, proof}
	}
	switch {
	case !c.whole() && c.gaveUp == nil:
		return finding{verdict: Lost, why: cmp.Or(c.record.Failure, fmt.Sprintf("the SCP released it with cause %d", c.record.Cause))}
	case len(charges) == 0 && c.record.Grants > 0:
		return finding{verdict: Lost, why: "it was granted time, and has no CDR"}
	case !c.whole():
		return unless(e.exposed([]message{*c.gaveUp}, false, anyMessage), Lost, "a request got no answer")
	case sum(charges) < devcluster.Price(c.record.Talk):
		return unless(e.exposed(c.sent, false, func(m message) bool { return m.end }), Mischarged, "its last report was not charged")
	case c.record.Repeated > 0:
		return unless(e.exposed(c.heard, false, anyMessage), Lost, "a reply came twice")
	}
	if late := e.exposed(c.sent, false, func(m message) bool { return m.answered.Sub(m.at) > pause }); late != nil {
		return finding{AtLimit, fmt.Sprintf("a request was answered after %d ms", late.answered.Sub(late.at).Milliseconds()), late}
	}
	return finding{}
}

func anyMessage(message) bool { return true }
