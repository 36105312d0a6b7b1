package prepaid_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
)

func repeatedTopUp(t *testing.T, r *rig.Rig) {
	const msisdn = "447700900001"
	_, err := prepaidapi.NewClient(r.Client()).PutAccount(t.Context(), msisdn, "flat")
	check(t, err)
	var repeats errgroup.Group
	for i := range 12 {
		repeats.Go(func() error {
			_, err := prepaidapi.NewClient(r.Client().At(r.Nodes[i%len(r.Nodes)].Admin)).TopUp(t.Context(), msisdn, "voucher", 1000*cent)
			return err
		})
	}
	check(t, repeats.Wait())
	wantAccount(t, r, msisdn, 1000*cent, 0)
}

func refusals(t *testing.T, r *rig.Rig) {
	const (
		msisdn  = "447700900002"
		set     = "PUT /v1/accounts/" + msisdn
		topUp   = "POST /v1/accounts/" + msisdn + "/topups"
		adjust  = "POST /v1/accounts/" + msisdn + "/adjustments"
		imports = "POST /v1/account-imports"
		price   = "GET /v1/price?number=1&talk=1s"
	)
	_, err := prepaidapi.NewClient(r.Client()).PutAccount(t.Context(), msisdn, "flat")
	check(t, err)
	_, err = prepaidapi.NewClient(r.Client()).TopUp(t.Context(), msisdn, "used", 1000*cent)
	check(t, err)

	for _, test := range []struct {
		route, key, body string
		status           int
		detail           string
	}{
		{topUp, "used", `{"amount": "10.01"}`, 422, "already used for another amount"},
		{topUp, "", `{"amount": "10.00"}`, 400, "needs an Idempotency-Key header"},
		{topUp, strings.Repeat("k", 129), `{"amount": "10.00"}`, 400, "1 to 128 bytes"},
		{topUp, "k", `{"amount": "-10.00"}`, 400, "must be above 0"},
		{topUp, "k", `{"amount": "0"}`, 400, "must be above 0"},
		{topUp, "k", `{}`, 400, "must be above 0"},
		{topUp, "k", `{"amount": "ten"}`, 400, `"ten" is not an amount`},
		{topUp, "k", `{"amount": "1e3"}`, 400, `"1e3" is not an amount`},
		{topUp, "k", `{"amount": 10}`, 400, "amounts and names are strings"},
		{topUp, "k", `{"amount": "0.0000001"}`, 400, "more than 6 decimal places"},
		{topUp, "k", `{"amount": "9223372036854.775808"}`, 400, "over the limit of 100000000000.00"},
		{topUp, "k", `{"amount": "18446744073709551617"}`, 400, "over the limit of 100000000000.00"},
		{topUp, "k", `{"amount": "100000000000"}`, 422, "the balance would pass the limit"},
		{topUp, "k", `{"amuont": "1"}`, 400, `unknown field "amuont"`},
		{"POST /v1/accounts/447700900999/topups", "k", `{"amount": "1"}`, 404, "no such account"},
		{"POST /v1/accounts/07700900002/topups", "k", `{"amount": "1"}`, 400, "starts with 0"},
		{adjust, "k", `{"amount": "-1"}`, 400, "the reason must be"},
		{adjust, "k", `{"amount": "-10.01", "reason": "r"}`, 422, "more than the unreserved credit of 10.00"},
		{adjust, "used", `{"amount": "10.00", "reason": "r"}`, 422, "already used"},
		{set, "", `{}`, 400, "give a tariff"},
		{set, "", `{"tariff": "gold"}`, 400, `no tariff "gold"`},
		{set, "", `{"tariff": "flat", "balance": "99"}`, 400, `unknown field "balance"`},
		{set, "", `{"state": "expired"}`, 400, "not active, suspended or closed"},
		{set, "", `{"expires": "31/01/2027"}`, 400, "nor a time such as"},
		{"PUT /v1/accounts/447700900999", "", `{"state": "active"}`, 404, "a new one needs a tariff"},
		{imports, "", `{"accounts": [{"msisdn": "447700900999", "tariff": "flat"}, {"msisdn": "1"}]}`, 400, "entry 2: it needs"},
		{imports, "", `{"accounts": [` + strings.Repeat(`{},`, 10_000) + `{}]}`, 400, "over the limit of 10000"},
		{"GET /v1/accounts/447700900999", "", "", 404, "no such account"},
		{price, "", "", 400, "either an account or a tariff"},
		{price + "&tariff=flat", "", "", 400, `services "prepaid" and "other" both have`},
		{price + "&tariff=banded&service=other", "", "", 400, `no service "other" with a tariff "banded"`},
		{price + "&tariff=banded&at=now", "", "", 400, `no parameter "at"`},
		{price + "&tariff=banded&direction=up", "", "", 400, "is not originating"},
		{price + "&tariff=banded&answered=2027-10-31T01:30", "", "", 400, "comes twice in Europe/London"},
		{"GET /v1/price?tariff=banded&number=1&talk=-1s", "", "", 400, "from 0s to 24h"},
		{"GET /v1/price?tariff=banded&number=1&talk=60", "", "", 400, "such as 45s"},
		{"GET /v1/price?tariff=banded&number=x&talk=1s", "", "", 400, "the other party's digits"},
	} {
		if p := refusal(t, r, test.route, test.key, test.body); p.Status != test.status || !strings.Contains(p.Detail, test.detail) {
			t.Errorf("%s %.80s: got %v, want %d and %s", test.route, test.body, &p, test.status, test.detail)
		}
	}
	wantAccount(t, r, msisdn, 1000*cent, 0)

	// A key that was only ever refused is still good.
	_, err = prepaidapi.NewClient(r.Client()).TopUp(t.Context(), msisdn, "k", cent)
	check(t, err)
	wantAccount(t, r, msisdn, 1001*cent, 0)
}

// refusal sends a request as an outside script would, and returns the problem that it gets.
func refusal(t *testing.T, r *rig.Rig, route, key, body string) (p admin.Problem) {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, r.Nodes[0].Admin+path, strings.NewReader(body))
	check(t, err)
	request.Header.Set("Authorization", "Bearer "+r.Token)
	request.Header.Set("Idempotency-Key", key)
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	check(t, json.NewDecoder(response.Body).Decode(&p))
	if kind := response.Header.Get("Content-Type"); kind != "application/problem+json" || response.StatusCode != p.Status {
		t.Errorf("%s: the answer is %s, of type %s", route, response.Status, kind)
	}
	return p
}
