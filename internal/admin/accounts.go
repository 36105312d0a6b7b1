package admin

import (
	"cmp"
	"net/http"

	"scpnode/services"
	"scpnode/services/prepaid"
)

// maxImportBody has room for prepaid.MaxImport entries with every field at its longest.
const maxImportBody = 4 << 20

type topUpBody struct {
	Amount services.Money `json:"amount"`
}

type adjustmentBody struct {
	Amount services.Money `json:"amount"`
	Reason string         `json:"reason"`
}

type accountImportBody struct {
	Accounts []prepaid.Entry `json:"accounts"`
	DryRun   bool            `json:"dry_run"`
}

type tariffsBody struct {
	Tariffs []string `json:"tariffs"`
}

func (s *server) accountRoutes() {
	route(s, "GET /v1/accounts/{msisdn}", s.getAccount)
	route(s, "PUT /v1/accounts/{msisdn}", s.putAccount)
	route(s, "POST /v1/accounts/{msisdn}/topups", s.topUp)
	route(s, "POST /v1/accounts/{msisdn}/adjustments", s.adjust)
	route(s, "POST /v1/account-imports", s.importAccounts)
	route(s, "GET /v1/tariffs", func(*http.Request) (tariffsBody, error) { return tariffsBody{s.accounts().Tariffs()}, nil })
	route(s, "GET /v1/price", s.price)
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
	body, errBody := readBody[prepaid.Change](r)
	if err := cmp.Or(errNumber, errBody); err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().Set(r.Context(), number, body)
}

func idempotencyKey(r *http.Request) (string, error) {
	key := r.Header.Get("Idempotency-Key")
	if key == "" {
		return "", problemf(http.StatusBadRequest, "a change of balance needs an Idempotency-Key header, so that it is safe to repeat")
	}
	return key, nil
}

func (s *server) topUp(r *http.Request) (prepaid.Account, error) {
	number, errNumber := msisdn(r)
	body, errBody := readBody[topUpBody](r)
	key, errKey := idempotencyKey(r)
	if err := cmp.Or(errNumber, errBody, errKey); err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().TopUp(r.Context(), number, key, body.Amount)
}

func (s *server) adjust(r *http.Request) (prepaid.Account, error) {
	number, errNumber := msisdn(r)
	body, errBody := readBody[adjustmentBody](r)
	key, errKey := idempotencyKey(r)
	if err := cmp.Or(errNumber, errBody, errKey); err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().Adjust(r.Context(), number, key, body.Amount, body.Reason)
}

func (s *server) importAccounts(r *http.Request) (prepaid.Imported, error) {
	body, err := readBodyUpTo[accountImportBody](r, maxImportBody)
	if err != nil {
		return prepaid.Imported{}, err
	}
	return s.accounts().Import(r.Context(), body.Accounts, body.DryRun)
}
