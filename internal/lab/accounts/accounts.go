// Package accounts opens and reads prepaid accounts over the admin API, as an outside script would. The drills and
// simulators that scpnode links use it, so that the program builds without the prepaid module.
package accounts

import (
	"context"
	"crypto/rand"
	"net/http"

	"golang.org/x/sync/errgroup"

	"scpnode/internal/server/admin"
	"scpnode/services"
)

// Account is the part of an account that shows whether calls were charged correctly.
type Account struct {
	Balance  services.Money `json:"balance"`
	Reserved services.Money `json:"reserved"`
}

func pathOf(number services.Number) string { return "/v1/accounts/" + string(number) }

// Get reads an account.
func Get(ctx context.Context, client *admin.Client, number services.Number) (Account, error) {
	return admin.Get[Account](ctx, client, pathOf(number))
}

// Fund opens accounts on a tariff and tops each up, many at a time.
func Fund(ctx context.Context, client *admin.Client, tariff string, credit services.Money, numbers []services.Number) error {
	key := "fund-" + rand.Text()
	open := admin.JSONBody(map[string]string{"tariff": tariff})
	topUp := admin.JSONBody(map[string]services.Money{"amount": credit})
	funding, ctx := errgroup.WithContext(ctx)
	funding.SetLimit(admin.MaxParallel)
	for _, number := range numbers {
		funding.Go(func() error {
			path := pathOf(number)
			if _, err := client.Do(ctx, admin.Request{Method: http.MethodPut, Path: path, Body: open}); err != nil {
				return err
			}
			_, err := client.Do(ctx, admin.Request{Method: http.MethodPost, Path: path + "/topups", IdempotencyKey: key, Body: topUp})
			return err
		})
	}
	return funding.Wait()
}
