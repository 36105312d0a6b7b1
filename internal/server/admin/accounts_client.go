package admin

import (
	"context"
	"crypto/rand"
	"net/http"

	"golang.org/x/sync/errgroup"

	"scpnode/services"
	"scpnode/services/prepaid"
)

// Account reads an account.
func (c *Client) Account(ctx context.Context, number services.Number) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{method: http.MethodGet, path: "/v1/accounts/" + string(number)})
}

// PutAccount creates an account or changes its tariff.
func (c *Client) PutAccount(ctx context.Context, number services.Number, tariff string) (prepaid.Account, error) {
	return c.SetAccount(ctx, number, prepaid.Change{Tariff: tariff})
}

// SetAccount creates or changes an account.
func (c *Client) SetAccount(ctx context.Context, number services.Number, change prepaid.Change) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{method: http.MethodPut, path: "/v1/accounts/" + string(number), body: jsonBody(change)})
}

// TopUp credits an account, once for each key.
func (c *Client) TopUp(ctx context.Context, number services.Number, key string, amount services.Money) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{
		method: http.MethodPost, path: "/v1/accounts/" + string(number) + "/topups", key: key, body: jsonBody(topUpBody{amount}),
	})
}

// Adjust corrects a balance up or down, once for each key.
func (c *Client) Adjust(ctx context.Context, number services.Number, key string, amount services.Money, reason string) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{
		method: http.MethodPost, path: "/v1/accounts/" + string(number) + "/adjustments", key: key, body: jsonBody(adjustmentBody{amount, reason}),
	})
}

// ImportAccounts creates or changes up to prepaid.MaxImport accounts.
func (c *Client) ImportAccounts(ctx context.Context, entries []prepaid.Entry, dryRun bool) (prepaid.Imported, error) {
	return call[prepaid.Imported](ctx, c, request{method: http.MethodPost, path: "/v1/account-imports", body: jsonBody(accountImportBody{entries, dryRun})})
}

// Tariffs returns the names of the running catalog's prepaid tariffs.
func (c *Client) Tariffs(ctx context.Context) ([]string, error) {
	body, err := call[tariffsBody](ctx, c, request{method: http.MethodGet, path: "/v1/tariffs"})
	return body.Tariffs, err
}

// Fund opens accounts on a tariff and tops each up, many at a time.
func (c *Client) Fund(ctx context.Context, tariff string, credit services.Money, accounts []services.Number) error {
	key := "fund-" + rand.Text()
	funding, ctx := errgroup.WithContext(ctx)
	funding.SetLimit(maxParallel)
	for _, number := range accounts {
		funding.Go(func() error {
			_, err := c.PutAccount(ctx, number, tariff)
			if err == nil {
				_, err = c.TopUp(ctx, number, key, credit)
			}
			return err
		})
	}
	return funding.Wait()
}
