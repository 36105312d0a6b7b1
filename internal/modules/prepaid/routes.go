package prepaid

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/catalog"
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
	var counted []admin.SkippedValue
	if err := json.Unmarshal(encoded, &counted); err != nil {
		return err
	}
	if len(counted) > prepaid.MaxImport {
		return fmt.Errorf("accounts: %d entries are over the limit of %d", len(counted), prepaid.MaxImport)
	}
	return admin.StrictDecoder(bytes.NewReader(encoded)).Decode((*[]prepaid.Entry)(e))
}

type tariffsBody struct {
	Tariffs []string `json:"tariffs"`
}

// SchemaName keeps the name that the OpenAPI document has published.
func (tariffsBody) SchemaName() string { return "admin.tariffsBody" }

// handlers answer the routes at one node.
type handlers struct{ node *cluster.Node }

func addRoutes(api *admin.API) {
	h := handlers{api.Node()}
	const keyMeaning = "Names the change, so that a repeat within 7 days does nothing. At most 128 bytes."
	admin.Route(api, "GET /v1/accounts/{msisdn}", admin.ForRead, "Read an account", h.getAccount)
	admin.RouteWithBody(api, "PUT /v1/accounts/{msisdn}", admin.ForCare, "Create or change an account, but not its balance", h.putAccount)
	admin.RouteWithBody(api, "POST /v1/accounts/{msisdn}/topups", admin.ForCare, "Credit an account", h.topUp).
		Header("Idempotency-Key", keyMeaning)
	admin.RouteWithBody(api, "POST /v1/accounts/{msisdn}/adjustments", admin.ForCare, "Correct a balance up or down", h.adjust).
		Header("Idempotency-Key", keyMeaning)
	admin.RouteWithBody(api, "POST /v1/account-imports", admin.ForAdmin, "Create or change many accounts", h.importAccounts).
		BodyLimit(maxImportBody).TimeLimit(admin.LongTime).InPool(api.ImportPool())
	admin.Route(api, "GET /v1/tariffs", admin.ForRead, "List the tariffs that an account may have",
		func(*http.Request) (tariffsBody, error) { return tariffsBody{h.accounts().Tariffs()}, nil })
	admin.Route(api, "GET /v1/price", admin.ForRead, "Explain the price of a call", h.price).
		Query("account", "The account whose tariff applies.").
		Query("tariff", "The tariff, in place of an account.").
		Query("service", "Needed only if several services have a tariff of that name.").
		Query("number", "The other party's number, as dialled.").
		Query("direction", "originating, forwarded or terminating.").
		Query("answered", "When the call is answered; now by default.").
		Query("talk", "The talk time, such as 2m30s.")
}

func (h handlers) accounts() prepaid.Accounts {
	return prepaid.Accounts{Commander: h.node, Services: catalog.SettingsOf[*prepaid.Settings](h.node.Catalog())}
}

func (h handlers) getAccount(r *http.Request) (prepaid.Account, error) {
	number, err := admin.PathMSISDN(r, h.node.Catalog().Numbering)
	if err != nil {
		return prepaid.Account{}, err
	}
	return h.accounts().Get(r.Context(), number)
}

func (h handlers) putAccount(r *http.Request, body prepaid.Change) (prepaid.Account, error) {
	number, err := admin.PathMSISDN(r, h.node.Catalog().Numbering)
	if err != nil {
		return prepaid.Account{}, err
	}
	return h.accounts().Set(r.Context(), number, body)
}

func idempotencyKey(r *http.Request) (string, error) {
	key := r.Header.Get("Idempotency-Key")
	if key == "" {
		return "", admin.Problemf(http.StatusBadRequest, "a change of balance needs an Idempotency-Key header, so that it is safe to repeat")
	}
	return key, nil
}

func (h handlers) topUp(r *http.Request, body topUpBody) (prepaid.Account, error) {
	number, errNumber := admin.PathMSISDN(r, h.node.Catalog().Numbering)
	key, errKey := idempotencyKey(r)
	if err := cmp.Or(errNumber, errKey); err != nil {
		return prepaid.Account{}, err
	}
	return h.accounts().TopUp(r.Context(), number, key, body.Amount)
}

func (h handlers) adjust(r *http.Request, body adjustmentBody) (prepaid.Account, error) {
	number, errNumber := admin.PathMSISDN(r, h.node.Catalog().Numbering)
	key, errKey := idempotencyKey(r)
	if err := cmp.Or(errNumber, errKey); err != nil {
		return prepaid.Account{}, err
	}
	return h.accounts().Adjust(r.Context(), number, key, body.Amount, body.Reason)
}

func (h handlers) importAccounts(r *http.Request, body accountImportBody) (prepaid.Imported, error) {
	return h.accounts().Import(r.Context(), body.Accounts, body.DryRun)
}
