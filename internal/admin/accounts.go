package admin

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/http"

	"golang.org/x/sync/errgroup"

	"scpnode/services"
	"scpnode/services/prepaid"
)

type accountBody struct {
	Tariff string `json:"tariff"`
}

type topUpBody struct {
	Amount services.Money `json:"amount"`
}

func (s *server) accountRoutes() {
	route(s, "GET /v1/accounts/{msisdn}", s.getAccount)
	route(s, "PUT /v1/accounts/{msisdn}", s.putAccount)
	route(s, "POST /v1/accounts/{msisdn}/topups", s.topUp)
}

func (s *server) accounts() prepaid.Accounts {
	return prepaid.Accounts{Commander: s.node, Services: s.node.Catalog().Prepaid()}
}

func msisdn(r *http.Request) (services.Number, error) {
	number, err := services.ParseNumber(r.PathValue("msisdn"))
	if err != nil {
		return "", problemf(http.StatusBadRequest, "%v", err)
	}
	return number, nil
}

func (s *server) getAccount(r *http.Request) (prepaid.Account, error) {
	number, err := msisdn(r)
	if err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().Get(r.Context(), number)
}

func (s *server) putAccount(r *http.Request) (prepaid.Account, error) {
	number, errNumber := msisdn(r)
	body, errBody := readBody[accountBody](r)
	if err := cmp.Or(errNumber, errBody); err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().Put(r.Context(), number, body.Tariff)
}

func (s *server) topUp(r *http.Request) (prepaid.Account, error) {
	number, errNumber := msisdn(r)
	body, errBody := readBody[topUpBody](r)
	if err := cmp.Or(errNumber, errBody); err != nil {
		return prepaid.Account{}, err
	}
	key := r.Header.Get("Idempotency-Key")
	if key == "" {
		return prepaid.Account{}, problemf(http.StatusBadRequest, "a top-up needs an Idempotency-Key header, so that it is safe to repeat")
	}
	return s.accounts().TopUp(r.Context(), number, key, body.Amount)
}

// Account reads an account.
func (c *Client) Account(ctx context.Context, number services.Number) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{method: http.MethodGet, path: "/v1/accounts/" + string(number)})
}

// PutAccount creates an account or changes its tariff.
func (c *Client) PutAccount(ctx context.Context, number services.Number, tariff string) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{method: http.MethodPut, path: "/v1/accounts/" + string(number), body: jsonBody(accountBody{tariff})})
}

// TopUp credits an account, once for each key.
func (c *Client) TopUp(ctx context.Context, number services.Number, key string, amount services.Money) (prepaid.Account, error) {
	return call[prepaid.Account](ctx, c, request{
		method: http.MethodPost, path: "/v1/accounts/" + string(number) + "/topups", key: key, body: jsonBody(topUpBody{amount}),
	})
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
