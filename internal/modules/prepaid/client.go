package prepaid

import (
	"context"
	"net/http"

	"net/url"

	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/prepaid"
)

// Client calls the routes of accounts and prices.
type Client struct{ api *admin.Client }

// NewClient returns a Client that sends its requests through api.
func NewClient(api *admin.Client) Client { return Client{api} }

func accountPath(number services.Number) string { return "/v1/accounts/" + string(number) }

// Account reads an account.
func (c Client) Account(ctx context.Context, number services.Number) (prepaid.Account, error) {
	return admin.Get[prepaid.Account](ctx, c.api, accountPath(number))
}

// PutAccount creates an account or changes its tariff.
func (c Client) PutAccount(ctx context.Context, number services.Number, tariff string) (prepaid.Account, error) {
	return c.SetAccount(ctx, number, prepaid.Change{Tariff: tariff})
}

// SetAccount creates or changes an account.
func (c Client) SetAccount(ctx context.Context, number services.Number, change prepaid.Change) (prepaid.Account, error) {
	return admin.Send[prepaid.Account](ctx, c.api, admin.Request{Method: http.MethodPut, Path: accountPath(number), Body: admin.JSONBody(change)})
}

// TopUp credits an account, once for each key.
func (c Client) TopUp(ctx context.Context, number services.Number, key string, amount services.Money) (prepaid.Account, error) {
	return admin.Send[prepaid.Account](ctx, c.api, admin.Request{
		Method: http.MethodPost, Path: accountPath(number) + "/topups", IdempotencyKey: key,
		Body: admin.JSONBody(topUpBody{amount}),
	})
}

// Adjust corrects a balance up or down, once for each key.
func (c Client) Adjust(ctx context.Context, number services.Number, key string, amount services.Money, reason string) (prepaid.Account, error) {
	return admin.Send[prepaid.Account](ctx, c.api, admin.Request{
		Method: http.MethodPost, Path: accountPath(number) + "/adjustments", IdempotencyKey: key,
		Body: admin.JSONBody(adjustmentBody{amount, reason}),
	})
}

// ImportAccounts creates or changes up to prepaid.MaxImport accounts.
func (c Client) ImportAccounts(ctx context.Context, entries []prepaid.Entry, dryRun bool) (prepaid.Imported, error) {
	return admin.Send[prepaid.Imported](ctx, c.api, admin.Request{
		Method: http.MethodPost, Path: "/v1/account-imports", Body: admin.JSONBody(accountImportBody{entries, dryRun}),
	})
}

// Tariffs returns the names of the running catalog's prepaid tariffs.
func (c Client) Tariffs(ctx context.Context) ([]string, error) {
	body, err := admin.Get[tariffsBody](ctx, c.api, "/v1/tariffs")
	return body.Tariffs, err
}

// Price explains the price of a call.
func (c Client) Price(ctx context.Context, q PriceQuery) (Price, error) {
	query := url.Values{}
	for name, value := range q.parameters() {
		if *value != "" {
			query.Set(name, *value)
		}
	}
	return admin.Get[Price](ctx, c.api, "/v1/price?"+query.Encode())
}
