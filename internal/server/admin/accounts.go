package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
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
	Accounts importEntries `json:"accounts"`
	DryRun   bool          `json:"dry_run"`
}

type importEntries []prepaid.Entry

// UnmarshalJSON counts the entries before it keeps any, since each takes many times the 3 bytes of "{},".
func (e *importEntries) UnmarshalJSON(encoded []byte) error {
	var counted []skippedValue
	if err := json.Unmarshal(encoded, &counted); err != nil {
		return err
	}
	if len(counted) > prepaid.MaxImport {
		return fmt.Errorf("accounts: %d entries are over the limit of %d", len(counted), prepaid.MaxImport)
	}
	return strictDecoder(bytes.NewReader(encoded)).Decode((*[]prepaid.Entry)(e))
}

type tariffsBody struct {
	Tariffs []string `json:"tariffs"`
}

func (s *server) accountRoutes() {
	const once = "Names the change, so that a repeat within 7 days does nothing. At most 128 bytes."
	route(s, "GET /v1/accounts/{msisdn}", forRead, "Read an account", s.getAccount)
	routeWithBody(s, "PUT /v1/accounts/{msisdn}", forCare, "Create or change an account, but not its balance", s.putAccount)
	routeWithBody(s, "POST /v1/accounts/{msisdn}/topups", forCare, "Credit an account", s.topUp).header("Idempotency-Key", once)
	routeWithBody(s, "POST /v1/accounts/{msisdn}/adjustments", forCare, "Correct a balance up or down", s.adjust).header("Idempotency-Key", once)
	routeWithBody(s, "POST /v1/account-imports", forAdmin, "Create or change many accounts", s.importAccounts).
		upTo(maxImportBody).within(longTime).in(s.pools.imports)
	route(s, "GET /v1/tariffs", forRead, "List the tariffs that an account may have",
		func(*http.Request) (tariffsBody, error) { return tariffsBody{s.accounts().Tariffs()}, nil })
	route(s, "GET /v1/price", forRead, "Explain the price of a call", s.price).
		query("account", "The account whose tariff applies.").
		query("tariff", "The tariff, in place of an account.").
		query("service", "Needed only if several services have a tariff of that name.").
		query("number", "The other party's number, as dialled.").
		query("direction", "originating, forwarded or terminating.").
		query("answered", "When the call is answered; now by default.").
		query("talk", "The talk time, such as 2m30s.")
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

func (s *server) putAccount(r *http.Request, body prepaid.Change) (prepaid.Account, error) {
	number, err := msisdn(r)
	if err != nil {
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

func (s *server) topUp(r *http.Request, body topUpBody) (prepaid.Account, error) {
	number, errNumber := msisdn(r)
	key, errKey := idempotencyKey(r)
	if err := cmp.Or(errNumber, errKey); err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().TopUp(r.Context(), number, key, body.Amount)
}

func (s *server) adjust(r *http.Request, body adjustmentBody) (prepaid.Account, error) {
	number, errNumber := msisdn(r)
	key, errKey := idempotencyKey(r)
	if err := cmp.Or(errNumber, errKey); err != nil {
		return prepaid.Account{}, err
	}
	return s.accounts().Adjust(r.Context(), number, key, body.Amount, body.Reason)
}

func (s *server) importAccounts(r *http.Request, body accountImportBody) (prepaid.Imported, error) {
	return s.accounts().Import(r.Context(), body.Accounts, body.DryRun)
}
