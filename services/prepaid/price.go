package prepaid

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"scpnode/services"
)

const (
	// maxPrice keeps the longest call, in sixtieths of the smallest amount, within 63 bits.
	maxPrice     = 1_000_000 * services.Unit
	priceChoices = "one of per_second, per_minute, free and barred"
)

// Price is what a tariff or a rate says of its calls. A rate takes from its tariff the increments and the
// fee that it does not set.
type Price struct {
	PerSecond *services.Money `yaml:"per_second"`
	PerMinute *services.Money `yaml:"per_minute"`
	// InBand replaces that price, in the same unit, during the named bands.
	InBand map[string]services.Money `yaml:"in_band"`
	// Free calls go through whatever the credit, and are not monitored.
	Free   bool `yaml:"free"`
	Barred bool `yaml:"barred"`

	// FirstIncrement and Increment are the steps in which time is billed, each in full once it has begun.
	FirstIncrement time.Duration   `yaml:"first_increment"`
	Increment      time.Duration   `yaml:"increment"`
	ConnectionFee  *services.Money `yaml:"connection_fee"`
}

// Check names the first setting that is wrong.
func (p *Price) Check() (key string, err error) {
	amounts := map[string]*services.Money{"per_second": p.PerSecond, "per_minute": p.PerMinute, "connection_fee": p.ConnectionFee}
	for band, amount := range p.InBand {
		amounts["in_band."+band] = &amount
	}
	for _, key := range slices.Sorted(maps.Keys(amounts)) {
		if amount := amounts[key]; amount != nil && (*amount < 0 || *amount > maxPrice) {
			return key, fmt.Errorf("it must be between 0 and %d", maxPrice/services.Unit)
		}
	}
	errIncrement := errors.New("it must be whole seconds, from 1s to 1h")
	switch {
	case p.choices() > 1:
		return "per_minute", errors.New("set only " + priceChoices)
	case len(p.InBand) > 0 && cmp.Or(p.PerSecond, p.PerMinute) == nil:
		return "in_band", errors.New("it needs per_second or per_minute, for the time outside those bands")
	case p.FirstIncrement != 0 && !wholeSeconds(p.FirstIncrement, time.Hour):
		return "first_increment", errIncrement
	case p.Increment != 0 && !wholeSeconds(p.Increment, time.Hour):
		return "increment", errIncrement
	}
	return "", nil
}

func (p *Price) choices() (n int) {
	for _, set := range [...]bool{p.PerSecond != nil, p.PerMinute != nil, p.Free, p.Barred} {
		if set {
			n++
		}
	}
	return n
}

// firstAmount returns the first amount that is set, or zero.
func firstAmount(amounts ...*services.Money) services.Money {
	if amount := cmp.Or(amounts...); amount != nil {
		return *amount
	}
	return 0
}

// rule makes a price ready for calls.
func (t *Tariff) rule(name string, p Price) (*rule, error) {
	r := &rule{
		name: name, tariff: t, free: p.Free, barred: p.Barred || p.choices() == 0,
		next: cmp.Or(p.Increment, t.Price.Increment, time.Second),
		fee:  firstAmount(p.ConnectionFee, t.Price.ConnectionFee),
	}
	r.first = cmp.Or(p.FirstIncrement, t.Price.FirstIncrement, r.next)
	scale := services.Money(1)
	if p.PerSecond != nil {
		scale = secondsInMinute
	}
	r.perMinute = scale * firstAmount(p.PerSecond, p.PerMinute)
	r.inBand = map[string]services.Money{}
	for _, band := range slices.Sorted(maps.Keys(p.InBand)) {
		if !slices.ContainsFunc(t.Bands, func(b Band) bool { return b.Name == band }) {
			return nil, fmt.Errorf("the tariff has no band %.40q", band)
		}
		r.inBand[band] = scale * p.InBand[band]
	}
	return r, nil
}
