package prepaid

import (
	"cmp"
	"slices"
	"sync"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/prefix"
	"scpnode/services/prepaid/internal/pb"
)

type service struct{ *Settings }

func (*service) Key(call services.Call) string { return string(call.Subscriber()) }

// Answer implements services.Stateless.
func (*service) Answer(call services.Call, _ services.World) (dialogue.Instruction, string) {
	return services.PassForwarding(call)
}

func (s *service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	d := decisions.Get().(*decision)
	defer d.recycle()
	d.Settings, d.tx, d.call = s.Settings, tx, call
	if _, first := event.(dialogue.Started); first {
		return d.admit()
	}
	d.held = tx.Get(holdKey(d.id()), &d.hold)
	switch e := event.(type) {
	case dialogue.Answered:
		d.answered(e.At)
	case dialogue.PeriodOver:
		if !e.Assumed {
			d.debit(e.Covered())
		}
		return d.extend(e.Covered())
	case dialogue.Used:
		d.debit(e.Covered())
	case dialogue.Unanswered:
		return dialogue.Release{}
	case dialogue.HungUp:
		return d.afterCall(e.Covered())
	case dialogue.Played:
		return d.announced(true)
	case dialogue.PromptFailed:
		return d.announced(false)
	case dialogue.Over:
		d.debit(e.Covered())
		d.settle()
	}
	return nil
}

// decision is the work on one event of one call.
type decision struct {
	*Settings
	tx   services.Tx
	call services.Call

	hold    pb.Hold
	held    bool
	account pb.Account // once it has been read
}

var decisions = sync.Pool{New: func() any { return new(decision) }}

func (d *decision) recycle() {
	*d = decision{}
	decisions.Put(d)
}

func (d *decision) id() uint64 { return uint64(d.call.ID) }

func (d *decision) readAccount() bool {
	return d.tx.Get(accountKey(string(d.call.Subscriber())), &d.account)
}

func (d *decision) record(fact *pb.Fact) {
	fact.Account = string(d.call.Subscriber())
	d.tx.Record(fact)
}

// tariff returns the tariff that the call had at its first grant, or else the account's.
func (d *decision) tariff() string { return cmp.Or(d.hold.GetTariff(), d.account.GetTariff()) }

// rule returns the call's rule, or nil if the catalog lacks its tariff. It reads no table.
func (d *decision) rule() *rule {
	tariff := d.Tariffs[d.tariff()]
	switch {
	case tariff == nil:
		return nil
	case d.hold.GetRate() != nil:
		return tariff.ruleOfRow(d.hold.GetRate())
	}
	r, _ := tariff.find(d.otherParty())
	return r
}

func (d *decision) otherParty() otherParty {
	c := &d.call
	direction := c.Direction
	if direction == dialogue.Terminating && c.Called != c.Subscriber() {
		direction = dialogue.Forwarded // an earlier stage has sent it elsewhere, and no other dialogue will charge that leg
	}
	if direction == dialogue.Terminating {
		return otherParty{direction: direction, number: c.Calling, local: c.Local.Has(services.CallingParty)}
	}
	return otherParty{direction: direction, number: c.Called, local: c.Local.Has(services.CalledParty), routing: c.RoutingNumber}
}

// readRate records what the tariff's table has for the call, which keeps that rate whatever becomes of the table.
func (d *decision) readRate() (err error) {
	var rate *pb.TableRate
	if tariff := d.Tariffs[d.tariff()]; tariff != nil && tariff.RateTable != "" {
		rate, err = tariff.findInTable(d.otherParty(), services.TablesOf(services.WorldOf(d.tx)))
	}
	if err == nil && (rate != nil || d.hold.GetRate() != nil) {
		d.record(&pb.Fact{Change: &pb.Fact_RateRead{RateRead: &pb.RateRead{Call: d.id(), Rate: rate}}})
		d.hold.Rate = rate
	}
	return err
}

func (d *decision) isEnquiry() bool {
	return slices.ContainsFunc(d.Enquiry, func(entry Prefix) bool {
		return entry == Prefix(d.call.Called) || d.call.Local.Has(services.CalledParty) && prefix.Matches(string(entry), string(d.call.Called), true)
	})
}

// admit decides a new call. It runs again after a low-balance warning, during which nothing is reserved
// and anything may have changed.
func (d *decision) admit() dialogue.Instruction {
	if !d.readAccount() {
		return dialogue.Release{Ending: dialogue.UnknownSubscriber}
	}
	blocked := blockingNotice(&d.account, d.tx.Now())
	switch {
	case blocked == pb.Notice_ACCOUNT_CLOSED:
		return d.refuse(blocked)
	case d.call.Direction == dialogue.Originating && d.isEnquiry():
		return d.announce(pb.Notice_ENQUIRY, partValues{})
	}
	if err := d.readRate(); err != nil {
		d.tx.Warn(err)
		d.notice(pb.Notice_BAD_RATE)
		return dialogue.Release{Ending: dialogue.Failed}
	}
	r := d.rule()
	switch {
	case r == nil:
		return dialogue.Release{Ending: dialogue.Failed}
	case r.barred:
		return d.refuse(pb.Notice_NUMBER_BARRED)
	case r.free:
		return dialogue.Connect{}
	case blocked != pb.Notice_NO_NOTICE:
		return d.refuse(blocked)
	case r.tariff.MaxCalls > 0 && d.account.GetCalls() >= r.tariff.MaxCalls:
		return d.refuse(pb.Notice_TOO_MANY_CALLS)
	}
	offer := d.firstOffer(r)
	switch {
	case offer.Period <= 0:
		return d.refuse(pb.Notice_NO_CREDIT)
	case d.warnsOfLowBalance():
		return d.announce(pb.Notice_LOW_BALANCE, partValues{left: r.affordableTalk(d.tx.Now(), d.budget(), longestCall)})
	}
	d.reserve(offer)
	return dialogue.Connect{Grant: &offer.Grant}
}

// warnsOfLowBalance is true once for a call, and not again for each attempt of a hunt.
func (d *decision) warnsOfLowBalance() bool {
	return d.budget() < d.LowBalance && !d.held && d.call.Attempt == 0 && d.announcement(pb.Notice_LOW_BALANCE) != nil
}

// settle gives back what is left of the reservation, and completes the CDR.
func (d *decision) settle() {
	if d.held {
		d.record(&pb.Fact{Change: &pb.Fact_CallSettled{CallSettled: &pb.CallSettled{Call: d.id()}}})
	}
	known := d.hold.GetTariff() != "" || d.readAccount()
	note := outcomes[d.hold.GetNotice()].note
	if r := d.rule(); r != nil {
		note = cmp.Or(note, r.name)
	} else if known {
		note = cmp.Or(note, "tariff not in the catalog")
	}
	d.tx.Bill(services.Bill{Account: d.call.Subscriber(), Tariff: d.tariff(), Charge: services.Money(d.hold.GetCharged()), Note: note})
}
