package prepaid

import (
	"cmp"
	"fmt"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/number"
)

// Question is a call to be priced.
type Question struct {
	Direction Direction // zero for originating
	// Other is the number called or, for a terminating call, the caller's.
	Other services.Number
	// Local means that Other is not an international number.
	Local    bool
	Answered time.Time
	Talk     time.Duration
	// RoutingNumber is what a portability stage has found for the number called.
	RoutingNumber number.Digits
	// Tables are needed by a tariff with a rate table.
	Tables services.Tables
}

// Explanation shows how a call's price is made up.
type Explanation struct {
	Number services.Number `json:"number"`
	// Local means that the number is not international, so that only rates for short codes apply.
	Local bool `json:"local,omitempty"`
	// RoutingNumber is set if the number is ported.
	RoutingNumber number.Digits `json:"routing_number,omitempty"`
	// Rate and Match are empty if no rate matches, and the tariff's own price applies.
	Rate   string `json:"rate,omitempty"`
	Match  string `json:"match,omitempty"`
	Free   bool   `json:"free"`
	Barred bool   `json:"barred"`

	FirstIncrementSeconds int64          `json:"first_increment_seconds"`
	IncrementSeconds      int64          `json:"increment_seconds"`
	BilledSeconds         int64          `json:"billed_seconds"`
	ConnectionFee         services.Money `json:"connection_fee"`
	Steps                 []Step         `json:"steps"`
	// Price is the sum of the fee and the steps.
	Price services.Money `json:"price"`
}

// Step is a run of billed time at one price.
type Step struct {
	From      time.Time      `json:"from"` // in the tariff's zone
	Band      string         `json:"band,omitempty"`
	Seconds   int64          `json:"seconds"`
	PerMinute services.Money `json:"per_minute"`
	Amount    services.Money `json:"amount"`
}

// Explain prices a call by the same code that charges one.
func (t *Tariff) Explain(q Question) (Explanation, error) {
	if q.Talk < 0 || q.Talk > longestCall {
		return Explanation{}, fmt.Errorf("%w: the talk time must be from 0s to 24h", ErrInvalid)
	}
	r, matched, err := t.explainRule(q)
	if err != nil {
		return Explanation{}, err
	}
	e := Explanation{
		Number: q.Other, Local: q.Local, RoutingNumber: q.RoutingNumber, Rate: r.name, Match: matched, Free: r.free, Barred: r.barred, Steps: []Step{},
	}
	if r.free || r.barred {
		return e, nil
	}
	e.FirstIncrementSeconds, e.IncrementSeconds = int64(r.first/time.Second), int64(r.next/time.Second)
	e.BilledSeconds = int64(r.billed(q.Talk) / time.Second)
	if e.BilledSeconds > 0 {
		e.ConnectionFee, e.Price = r.fee, r.fee
	}
	r.price(q.Answered, q.Talk, func(s segment) {
		e.Steps = append(e.Steps, Step{
			From: q.Answered.Add(s.from).In(t.Zone.Location()), Band: s.band,
			Seconds: int64((s.to - s.from) / time.Second), PerMinute: s.perMinute, Amount: s.total - e.Price,
		})
		e.Price = s.total
	})
	return e, nil
}

// explainRule returns a call's rule, and what it matched.
func (t *Tariff) explainRule(q Question) (r *rule, matched string, err error) {
	other := otherParty{cmp.Or(dialogue.Direction(q.Direction), dialogue.Originating), q.Other, q.Local, q.RoutingNumber}
	if t.RateTable != "" && q.Tables != nil {
		rate, err := t.findInTable(other, q.Tables)
		if err != nil {
			return nil, "", fmt.Errorf("%w: %w", ErrInvalid, err)
		}
		if rate != nil {
			return t.ruleOfRow(rate), describeRow(rate), nil
		}
	}
	r, m := t.find(other)
	if r == t.otherwise {
		return r, "", nil
	}
	return r, m.String(), nil
}
