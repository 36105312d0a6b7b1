package drill

import (
	"cmp"
	"fmt"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/services"
)

// Verdict classifies a call that was harmed: it was cut short, refused, delayed or wrongly charged.
type Verdict string

// The verdicts. The first two fail a drill, and the others do above their caps.
const (
	Lost       Verdict = "lost"
	Mischarged Verdict = "mischarged"
	AtLimit    Verdict = "at the limit"
	DataLost   Verdict = "data lost"
	Refused    Verdict = "refused"
	// NotJudged is for the harmed calls of a drill that ended early.
	NotJudged Verdict = "not judged"
)

// finding is a verdict, with its reason. Its excuse is nil unless an injected fault explains it.
type finding struct {
	verdict Verdict
	why     string
	excuse  *excuse
}

// judge fills in a report's figures.
func (o *observations) judge(r *Report, b *billing) {
	_, pause := o.pause()
	// By account: what the balance should have lost, the price of the calls, and what their CDRs left out.
	owed, priced, uncharged := map[services.Number]services.Money{}, map[services.Number]services.Money{}, map[services.Number]services.Money{}
	touched, mischarged := map[*fault]int{}, 0
	for _, c := range o.calls {
		account, charges := services.Number(c.script.Calling), b.charges[services.Number(c.script.Called)]
		price, charged := devcluster.Price(c.record.Talk), sum(charges)
		f := o.judgeCall(c, charges, pause)
		due := price
		switch f.verdict {
		case Lost:
			r.CallsLost++
		case Mischarged:
			mischarged++
		case AtLimit:
			due = charged // which is no more than the price
			r.AtLimit.add(c, price-charged)
		case DataLost:
			due = charged
			r.DataLost.add(c, price-charged)
		case Refused, NotJudged:
		}
		if c.refused() {
			r.CallsRefused++
		}
		if f.excuse != nil {
			touched[f.excuse.fault]++
		}
		if f.verdict != "" {
			r.Findings = append(r.Findings, r.describe(c, f, price, charged))
		}
		owed[account] += due
		priced[account] += price
		uncharged[account] += max(0, price-charged)
	}
	for number, account := range b.accounts {
		taken := credit + o.topUps[number] - account.Balance
		r.MoneyDifference += max(taken-owed[number], owed[number]-taken)
		r.MoneyUncharged += max(uncharged[number], priced[number]-taken)
		r.MoneyReserved += account.Reserved
	}
	r.Judged, r.Calls, r.CallsHarmed, r.DataLostMs = true, len(o.calls), len(r.Findings), o.acceptedLoss.Milliseconds()
	o.listFaults(r, touched)

	r.addProblemIf(r.CallsLost > 0, "%d calls were lost", r.CallsLost)
	r.addProblemIf(mischarged > 0, "%d calls have a CDR with the wrong charge", mischarged)
	r.addProblemIf(r.excused() > r.ExcusedCap, "%d calls were excused, and the faults explain at most %d", r.excused(), r.ExcusedCap)
	r.addProblemIf(r.CallsRefused > r.RefusedCap, "%d calls were refused, and the faults explain at most %d", r.CallsRefused, r.RefusedCap)
	r.addProblemIf(r.MoneyDifference != 0, "the balances are %v away from the switch's record", r.MoneyDifference)
	r.addProblemIf(r.MoneyReserved != 0, "%v is still reserved", r.MoneyReserved)
}

// judgeWithoutBilling counts the harm that the SSP saw for itself.
func (o *observations) judgeWithoutBilling(r *Report) {
	r.Calls = len(o.calls)
	for _, c := range o.calls {
		if !c.completed() && !c.interrupted || c.record.Repeated > 0 {
			f := finding{verdict: NotJudged, why: cmp.Or(c.record.Failure, fmt.Sprintf("cause %d, and %d repeats", c.record.Cause, c.record.Repeated))}
			r.Findings = append(r.Findings, r.describe(c, f, devcluster.Price(c.record.Talk), 0))
		}
	}
	r.CallsHarmed = len(r.Findings)
	o.listFaults(r, nil)
	r.Problems = append(r.Problems, "the drill broke off, so the calls and the money were not judged")
}

func (o *observations) listFaults(r *Report, touched map[*fault]int) {
	pauses := o.pauses()
	for _, f := range o.faults {
		excused, refused := f.caps(o.rate, o.shards)
		r.ExcusedCap += excused
		r.RefusedCap += refused
		r.Faults = append(r.Faults, Fault{
			Kind: f.kind, Nodes: f.nodes, AtMs: r.since(f.injectedAt), PauseMs: pauses[f].Milliseconds(),
			CallsInProgress: f.inProgress, CallsTouched: touched[f],
		})
	}
}

func sum(charges []services.Money) (total services.Money) {
	for _, charge := range charges {
		total += charge
	}
	return total
}

// judgeCall returns the worst finding about one call.
func (o *observations) judgeCall(c *call, charges []services.Money, pause time.Duration) finding {
	if f := o.inexcusable(c, charges); f.verdict != "" {
		return f
	}
	if c.refused() {
		if excuse := o.findFallbackExcuse(*c.lastRequest()); excuse != nil {
			return finding{Refused, "it was new, and got the service's fallback", excuse}
		}
		return finding{verdict: Lost, why: "it got the service's fallback, and no fault kept it from a leader"}
	}
	var worst finding
	for _, f := range o.harms(c, charges, pause) {
		if f.excuse != nil {
			f.verdict = AtLimit
		} else if excuse := o.findExcuse(c.sent, RolledBack); excuse != nil {
			f.verdict, f.excuse = DataLost, excuse
		} else {
			return f
		}
		worst = cmp.Or(worst, f)
	}
	return worst
}

// inexcusable finds the harm that no fault can cause.
func (o *observations) inexcusable(c *call, charges []services.Money) finding {
	rolledBack := func(m message) bool { return o.windowOf(m, RolledBack) != nil }
	committed := c.sentIf(func(m message) bool { return m.granted && !rolledBack(m) })
	reports := c.sentIf(func(m message) bool { return m.granted && m.report && !rolledBack(m) })
	switch {
	case len(charges) > 1:
		return finding{verdict: Mischarged, why: fmt.Sprintf("it has %d CDRs", len(charges))}
	case sum(charges) > devcluster.Price(c.record.Talk):
		return finding{verdict: Mischarged, why: "it was charged for more than its talk"}
	case len(charges) == 0 && len(committed) > 0:
		return finding{verdict: Lost, why: "it was granted time, and has no CDR"}
	case sum(charges) < devcluster.Price(time.Duration(len(reports))*grant):
		return finding{verdict: Mischarged, why: "a report that was answered was not charged"}
	}
	return finding{}
}

// harms lists what went wrong with a call. A fault excuses a harm only if it may have lost the very message whose
// loss would cause that harm.
func (o *observations) harms(c *call, charges []services.Money, pause time.Duration) (all []finding) {
	switch {
	case !c.completed() && c.gaveUp == nil:
		all = append(all, finding{Lost, cmp.Or(c.record.Failure, fmt.Sprintf("the SCP released it with cause %d", c.record.Cause)), nil})
	case len(charges) == 0 && c.record.Grants > 0:
		all = append(all, finding{Lost, "it was granted time, and has no CDR", nil})
	case !c.completed():
		all = append(all, finding{Lost, "a request got no answer", o.findExcuse([]message{*c.gaveUp}, linkFaults...)})
	case sum(charges) < devcluster.Price(c.record.Talk):
		ends := c.sentIf(func(m message) bool { return m.end })
		all = append(all, finding{Mischarged, "its last report was not charged", o.findExcuse(ends, linkFaults...)})
	}
	repeats := c.repeats()
	for _, copies := range repeats {
		all = append(all, finding{Lost, "a reply came twice", o.findExcuse(copies, linkFaults...)})
	}
	if c.record.Repeated > len(repeats) {
		all = append(all, finding{Lost, "it was granted time while a grant was running", nil})
	}
	late := c.sentIf(func(m message) bool { return m.answered.Sub(m.at) > pause })
	if excuse := o.findExcuse(late, linkFaults...); excuse != nil {
		waited := excuse.message.answered.Sub(excuse.message.at)
		all = append(all, finding{AtLimit, fmt.Sprintf("a request was answered after %d ms", waited.Milliseconds()), excuse})
	}
	return all
}
