package prepaid

import (
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// longestRing is how late an answer the first reservation allows for.
const longestRing = 5 * time.Minute

// offer is a grant that the credit allows, with the price of the whole call at its end. It has no period
// if the credit allows none.
type offer struct {
	dialogue.Grant
	price services.Money
}

// budget is the most that the whole call can cost: its charges, its reservation, and the unreserved credit.
func (d *decision) budget() services.Money {
	return services.Money(d.hold.GetCharged() + d.hold.GetReserved() + d.account.GetBalance() - d.account.GetReserved())
}

func (d *decision) answerTime() time.Time { return time.UnixMilli(d.hold.GetAnsweredMs()) }

// firstOffer is made before the answer time is known. It reserves at the highest price that could apply, and is
// the last grant only if even the lowest price would buy no more time.
func (d *decision) firstOffer(r *rule) offer {
	now := d.tx.Now()
	cheapest, dearest := r, r
	if r.banded() {
		cheapest, dearest = r.bounds(now, longestRing+d.Grant)
	}
	o := d.offer(dearest, now, 0)
	o.Last = o.Last && d.endsAt(cheapest, now, o.Period)
	return o
}

// offer covers as much of the next period as the budget allows.
func (d *decision) offer(r *rule, answered time.Time, from time.Duration) offer {
	until := r.affordableTalk(answered, d.budget(), min(from+d.Grant, longestCall))
	return offer{price: r.price(answered, until, nil), Grant: dialogue.Grant{Period: until - from, Last: d.endsAt(r, answered, until)}}
}

// endsAt reports whether a call cannot go on beyond this talk time.
func (d *decision) endsAt(r *rule, answered time.Time, talk time.Duration) bool {
	return talk >= longestCall || r.price(answered, talk+time.Millisecond, nil) > d.budget()
}

func (d *decision) reserve(o offer) {
	granted := &pb.TimeGranted{Call: d.id(), PeriodMs: o.Period.Milliseconds(), Reserved: max(0, int64(o.price)-d.hold.GetCharged())}
	if d.hold.GetTariff() == "" {
		granted.Tariff = d.account.GetTariff()
	}
	d.record(&pb.Fact{Change: &pb.Fact_TimeGranted{TimeGranted: granted}})
}

func (d *decision) answered(at time.Time) {
	if r := d.rule(); r != nil && r.banded() {
		d.record(&pb.Fact{Change: &pb.Fact_CallAnswered{CallAnswered: &pb.CallAnswered{Call: d.id(), AtMs: at.UnixMilli()}}})
	}
}

// extend answers the end of a period.
func (d *decision) extend(from time.Duration) dialogue.Instruction {
	d.readAccount()
	if notice := blockingNotice(&d.account, d.tx.Now()); notice != pb.Notice_NO_NOTICE {
		d.notice(notice)
		return dialogue.Release{Ending: outcomes[notice].ending}
	}
	r := d.rule()
	if r == nil {
		return dialogue.Release{Ending: dialogue.Failed}
	}
	o := d.offer(r, d.answerTime(), from)
	if o.Period <= 0 {
		return dialogue.Release{Ending: dialogue.NoCredit}
	}
	d.reserve(o)
	return o.Grant
}

// due is the price of talk time since the answer, less what has been charged. It never passes the reservation.
func (d *decision) due(talk time.Duration) int64 {
	r := d.rule()
	if r == nil {
		return 0
	}
	return max(0, min(int64(r.price(d.answerTime(), talk, nil))-d.hold.GetCharged(), d.hold.GetReserved()))
}

func (d *decision) debit(talk time.Duration) {
	if amount := d.due(talk); amount > 0 {
		d.record(&pb.Fact{Change: &pb.Fact_TimeCharged{TimeCharged: &pb.TimeCharged{Call: d.id(), Amount: amount}}})
		d.hold.Charged += amount
		d.hold.Reserved -= amount
	}
}
