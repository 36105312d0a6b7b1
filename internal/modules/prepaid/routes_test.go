package prepaid

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/server/admin"
	"scpnode/services/prepaid"
)

func decodeImport(body string) (accountImportBody, error) {
	return admin.DecodeBody[accountImportBody](httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)))
}

func emptyEntries(n int) string { return "[" + strings.Repeat("{},", n-1) + "{}]" }

func TestAnImportOfTooManyEntriesIsRefusedBeforeTheyAreKept(t *testing.T) {
	const overLimit = "accounts: 1300000 entries are over the limit of 10000 (400"
	many := emptyEntries(1_300_000)
	for body, want := range map[string]string{
		`{"accounts": ` + many + `}`:                 overLimit,
		`{"accounts": ` + many + `, "accounts": []}`: overLimit,
		`{} {"accounts": ` + many + `}`:              "there is more after the first value",
	} {
		var err error
		allocated := testkit.AllocatedMiB(func() { _, err = decodeImport(body) })
		if !strings.Contains(fmt.Sprint(err), want) || allocated > 20 {
			t.Errorf("%.20s: got %v, after allocating %d MiB", body, err, allocated)
		}
	}
}

func TestTheEntriesOfAnImportAreReadStrictly(t *testing.T) {
	if body, err := decodeImport(`{"accounts": ` + emptyEntries(prepaid.MaxImport) + `}`); err != nil || len(body.Accounts) != prepaid.MaxImport {
		t.Errorf("got %d entries and %v", len(body.Accounts), err)
	}
	for body, want := range map[string]string{
		`{"accounts": ` + emptyEntries(prepaid.MaxImport+1) + `}`: "10001 entries are over the limit",
		`{"accounts": [{"tarif": "flat"}]}`:                       `unknown field "tarif"`,
		`{"accounts": [{"balance": 10}]}`:                         `"accounts.balance" cannot be a number`,
		`{"accounts": {}}`:                                        `"accounts" cannot be a object`,
	} {
		if _, err := decodeImport(body); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.40s: got %v, want %s", body, err, want)
		}
	}
}
