package devcluster

import (
	"context"
	"fmt"
	"time"

	"scpnode/internal/lab/accounts"
	"scpnode/services"
)

// Price is what talk time costs on the sample tariff. It is worked out here, apart from the SCP, so that
// it can judge the SCP.
func Price(talk time.Duration) services.Money {
	return services.Money((talk+time.Second-1)/time.Second) * services.Unit / 100
}

// Fund opens accounts on the sample tariff, and tops each up.
func (c *Cluster) Fund(ctx context.Context, credit services.Money, numbers ...services.Number) error {
	return accounts.Fund(ctx, c.Client(), "flat", credit, numbers)
}

// AwaitIdle waits until no dialogue is live.
func (c *Cluster) AwaitIdle(ctx context.Context) error {
	return Await(ctx, func() error {
		overview, err := c.Client().Cluster(ctx)
		if err == nil && overview.Dialogues > 0 {
			err = fmt.Errorf("%d dialogues are still live", overview.Dialogues)
		}
		return err
	})
}
