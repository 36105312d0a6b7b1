package module

import (
	"context"

	"scpnode/services"
)

// Accounts lets a tool that runs calls with no cluster give subscribers money, and see what is left of it.
type Accounts interface {
	Open(ctx context.Context, msisdn services.Number, tariff string, credit services.Money) error
	// Balance includes what is reserved.
	Balance(ctx context.Context, msisdn services.Number) (balance, reserved services.Money, err error)
}
