package prepaid

import (
	"errors"
	"time"

	"scpnode/services"
)

// Tariff prices talk time.
type Tariff struct {
	// PerSecond is the price of each started second.
	PerSecond services.Money `yaml:"per_second"`
}

// Check names the first setting that is wrong.
func (t *Tariff) Check() (key string, err error) {
	if t.PerSecond < 0 || t.PerSecond > 1_000_000*services.Unit {
		return "per_second", errors.New("it must be between 0 and 1000000")
	}
	return "", nil
}

// price is that of a whole call so far, so it cannot depend on how the call was cut into grants.
func (t Tariff) price(talk time.Duration) services.Money {
	return services.Money((talk+time.Second-1)/time.Second) * t.PerSecond
}

// reach returns the longest talk time, up to a limit, whose price is within a budget.
func (t Tariff) reach(budget services.Money, limit time.Duration) time.Duration {
	if t.price(limit) <= budget {
		return limit
	}
	return time.Duration(budget/t.PerSecond) * time.Second
}
