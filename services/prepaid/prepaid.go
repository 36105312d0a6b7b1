// Package prepaid charges calls to accounts that the cluster itself holds.
//
// Before any time is granted its price is reserved, in the same decision that checks the balance, so
// simultaneous calls cannot overdraw an account. Each report turns part of the reservation into a charge,
// and the end of the call gives back the rest.
package prepaid

import (
	"errors"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// Settings are a prepaid service's entry in the catalog.
type Settings struct {
	// Grant is the talk time reserved at once.
	Grant   time.Duration     `yaml:"grant"`
	Tariffs map[string]Tariff `yaml:"tariffs"`
}

// SetDefaults gives each setting its default.
func (s *Settings) SetDefaults() { s.Grant = 30 * time.Second }

// Check names the first setting that is wrong.
func (s *Settings) Check() (key string, err error) {
	if s.Grant < time.Second || s.Grant > 24*time.Hour || s.Grant%time.Second != 0 {
		return "grant", errors.New("it must be whole seconds, from 1s to 24h")
	}
	return "", nil
}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(services.Numbering) services.Service { return &service{s} }

type service struct{ *Settings }

func (*service) Key(call services.Call) string { return string(call.Subscriber()) }

func (s *service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	c := &charge{service: s, tx: tx, call: uint64(call.ID), account: string(call.Subscriber())}
	switch e := event.(type) {
	case dialogue.Started:
		return c.start()
	case dialogue.PeriodOver:
		if !e.Assumed {
			c.debit(e.Covered())
		}
		if grant, ok := c.grant(e.Covered()); ok {
			return grant
		}
		return dialogue.Release{Ending: dialogue.NoCredit}
	case dialogue.Used:
		c.debit(e.Covered())
	case dialogue.Unanswered, dialogue.HungUp:
		return dialogue.Release{}
	case dialogue.Over:
		c.settle(e.Covered())
	}
	return nil
}

// charge is one decision about one call.
type charge struct {
	*service
	tx      services.Tx
	call    uint64
	account string
}

func (c *charge) start() dialogue.Instruction {
	var account pb.Account
	if !c.tx.Get(accountKey(c.account), &account) {
		return dialogue.Release{Ending: dialogue.UnknownSubscriber}
	}
	if _, known := c.Tariffs[account.GetTariff()]; !known {
		return dialogue.Release{Ending: dialogue.Failed}
	}
	grant, ok := c.grant(0)
	if !ok {
		return dialogue.Release{Ending: dialogue.NoCredit}
	}
	return dialogue.Connect{Grant: &grant}
}

// grant reserves for as much of the next period as the unreserved credit allows.
func (c *charge) grant(from time.Duration) (dialogue.Grant, bool) {
	account, hold := &pb.Account{}, &pb.Hold{}
	c.tx.Get(accountKey(c.account), account)
	granted := &pb.TimeGranted{Call: c.call}
	if !c.tx.Get(holdKey(c.call), hold) {
		hold.Tariff, granted.Tariff = account.GetTariff(), account.GetTariff()
	}
	tariff, known := c.Tariffs[hold.GetTariff()]
	budget := services.Money(hold.GetCharged() + hold.GetReserved() + account.GetBalance() - account.GetReserved())
	until := tariff.reach(budget, from+c.Grant)
	if !known || until <= from {
		return dialogue.Grant{}, false
	}
	granted.PeriodMs, granted.Reserved = (until - from).Milliseconds(), max(0, int64(tariff.price(until))-hold.GetCharged())
	c.tx.Record(&pb.Fact{Account: c.account, Change: &pb.Fact_TimeGranted{TimeGranted: granted}})
	return dialogue.Grant{Period: until - from, Last: tariff.reach(budget, until+time.Second) == until}, true
}

// debit charges for talk time since the answer, less what has been charged already.
func (c *charge) debit(talk time.Duration) *pb.Hold {
	hold := &pb.Hold{}
	if !c.tx.Get(holdKey(c.call), hold) {
		return nil
	}
	price := int64(c.Tariffs[hold.GetTariff()].price(talk))
	if amount := min(price-hold.GetCharged(), hold.GetReserved()); amount > 0 {
		c.tx.Record(&pb.Fact{Account: c.account, Change: &pb.Fact_TimeCharged{TimeCharged: &pb.TimeCharged{Call: c.call, Amount: amount}}})
		hold.Charged += amount
	}
	return hold
}

func (c *charge) settle(talk time.Duration) {
	hold := c.debit(talk)
	if hold != nil {
		c.tx.Record(&pb.Fact{Account: c.account, Change: &pb.Fact_CallSettled{CallSettled: &pb.CallSettled{Call: c.call}}})
	}
	c.tx.Bill(services.Bill{Account: services.Number(c.account), Tariff: hold.GetTariff(), Charge: services.Money(hold.GetCharged())})
}
