package prepaid

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"scpnode/services/prepaid"
)

func readAccounts(t *testing.T, text string) ([]prepaid.Entry, error) {
	file := accountFile{tariffs: []string{"flat", "payg"}, readExpiry: addExpiryZone(&cobra.Command{})}
	entries, _, err := file.read(t.Context(), "a.csv", strings.NewReader(text))
	return entries, err
}

func TestAccountFilesAreReadHoweverTheyWereSaved(t *testing.T) {
	const want = `[{"msisdn":"447700900123","tariff":"flat","state":"suspended","expires":"2027-01-31T00:00:00Z","language":2,"balance":"1250.50"},` +
		`{"msisdn":"447700900456","tariff":"payg","expires":"never"},{"msisdn":"447700900789","tariff":"flat"}]`
	for _, text := range []string{
		"msisdn,tariff,balance,state,expires,language\n447700900123,flat,1250.50,suspended,2027-01-31T00:00:00Z,2\n447700900456,payg,,,never,\n447700900789,flat\n",
		"\ufeffAccounts\r\n\r\nTariff;Number;Status;Opening Balance;Language;Expiry\r\nflat;+44 7700 900123;Suspended;1.250,5;2.0;31.01.2027 01:00 +01:00\r\n" +
			";;;;;\r\npayg;447700900456;;;;Never\r\nFLAT;447700900789;;;;\r\n",
	} {
		entries, err := readAccounts(t, text)
		if got, _ := json.Marshal(entries); err != nil || string(got) != want {
			t.Errorf("%q\n  got %s, %v\n  want %s", text, got, err, want)
		}
	}
}

func TestWrongAccountFilesAreRefused(t *testing.T) {
	for row, want := range map[string]string{
		"4.47701E+11,flat":                         `a.csv:3: msisdn: "4.47701E+11" is in scientific notation`,
		"+44 7700 900123,payg":                     "a.csv:3: 447700900123 is already on line 2",
		"447700900456,":                            "a.csv:3: tariff is empty",
		"447700900456,gold":                        `a.csv:3: tariff: the catalog has no "gold", only flat, payg`,
		"447700900456,flat,-1":                     "a.csv:3: balance: -1.00 is negative",
		"447700900456,flat,ten":                    `a.csv:3: balance: "ten" is not an amount`,
		"447700900456,flat,,expired":               `a.csv:3: state: "expired" is not active, suspended or closed`,
		"447700900456,flat,,,2027-01-31":           "give --zone",
		"447700900456,flat,,,01/02/2027 00:00Z":    "may have the day or the month first",
		"447700900456,flat,,,1899-12-30T00:00:00Z": "is not after 1970",
		"447700900456,flat,,,,en":                  `a.csv:3: language: "en" is not the resource's number`,
	} {
		if _, err := readAccounts(t, "msisdn,tariff,balance,state,expires,language\n447700900123,flat\n"+row); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", row, err, want)
		}
	}
	if _, err := readAccounts(t, "msisdn,tariff\n"); err == nil || err.Error() != "a.csv has a header but no accounts" {
		t.Errorf("a file with no rows: %v", err)
	}
}

func FuzzAccountFile(f *testing.F) {
	f.Add("msisdn;tariff;balance;state;expires;language\n+44 7700 900123;flat;1,5;closed;2027-01-31 00:00Z;2\n")
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := readAccounts(t, text)
		if err != nil {
			return
		}
		var sent []prepaid.Entry
		if encoded, _ := json.Marshal(entries); json.Unmarshal(encoded, &sent) != nil || len(sent) != len(entries) {
			t.Errorf("the API cannot read %s", encoded)
		}
	})
}

func TestABalanceIsReadOrRefusedUnderAnyName(t *testing.T) {
	for text, want := range map[string]string{
		"msisdn,tariff,balance\n447700900127,flat,1.23450E+03":                    `"balance":"1234.50"`,
		"Phone Number,Plan,Current Balance\n447700900127,flat,5":                  `"balance":"5.00"`,
		"msisdn,tariff,balance,arpu,activated\n447700900127,flat,5,1.50,1/1/2020": `"balance":"5.00"`,
		"msisdn,tariff,balance,Amount,Credit Limit\n447700900127,flat,5,10.00,20": `"balance":"5.00"`,
		"msisdn,tariff,Monthly Fee,Amount\n447700900127,flat,9.99,0.00":           `"tariff":"flat"`,
		"msisdn,tariff,Account Status,Barred,Enabled\n447700900127,flat,OK,N,Y":   `"tariff":"flat"`,
		"msisdn,tariff,balance,Bonus Balance\n447700900127,flat,5,2":              "may be a balance",
		"msisdn,tariff,Barred\n447700900127,flat,Y":                               "may be a state",
		"msisdn,tariff,Balance (GBP)\n447700900127,flat,5":                        `give --column balance="Balance (GBP)"`,
		"msisdn,tariff,last_balance\n447700900127,flat,5":                         "may be a balance",
		"msisdn;tariff;Остаток\n447700900127;flat;5,50":                           "may be a balance",
		"msisdn,tariff,Ablauf\n447700900127,flat,31.01.2027":                      "may be an expiry",
		"msisdn,tariff,Lifecycle\n447700900127,flat,Barred":                       "may be a state",
		"msisdn,tariff,Action\n447700900127,flat,delete":                          "may be an action, and the import cannot apply that",
	} {
		entries, err := readAccounts(t, text)
		got, _ := json.Marshal(entries)
		if !strings.Contains(fmt.Sprint(string(got), err), want) {
			t.Errorf("%q\n  got %s, %v\n  want %s", text, got, err, want)
		}
	}
}
