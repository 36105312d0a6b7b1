package prepaid

import (
	"strings"

	"scpnode/internal/tools/sheet"
)

const (
	msisdnColumn = iota
	tariffColumn
	balanceColumn
	stateColumn
	expiresColumn
	languageColumn
)

var accountLayout = sheet.Layout{
	Columns: []sheet.Column{
		msisdnColumn: {
			Name: "msisdn", Aliases: []string{"number", "account"},
			CommonNames: []string{"phone", "phone_number", "telephone", "telephone_number", "mobile", "mobile_number", "subscriber_number", "mdn"},
		},
		tariffColumn: {Name: "tariff", CommonNames: []string{"plan", "tariff_plan", "tariff_name", "rate_plan", "price_plan", "tarif", "tarifa"}},
		balanceColumn: {
			Name: "balance", Aliases: []string{"opening_balance", "credit"}, Optional: true,
			CommonNames: []string{"current_balance", "account_balance", "main_balance", "initial_balance", "bal", "saldo", "solde", "guthaben"},
		},
		stateColumn: {Name: "state", Aliases: []string{"status"}, CommonNames: []string{"account_state", "account_status"}, Optional: true},
		expiresColumn: {
			Name: "expires", Aliases: []string{"expiry"}, Optional: true, Dates: true,
			CommonNames: []string{"expiry_date", "expiration", "expiration_date", "expires_at", "expires_on", "valid_until", "valid_to"},
		},
		languageColumn: {Name: "language", CommonNames: []string{"language_id"}, Optional: true},
	},
	// A header is taken for the first suspect that has one of its words, so "Credit Expiry" is no balance.
	Suspects: []sheet.Suspect{
		{
			What: "an expiry", Column: "expires", Except: sheet.Yes, Harmless: has(expiresColumn),
			Words: []string{"expiry", "expires", "expire", "expiration", "exp", "valid", "validity", "until", "end"},
		},
		// A column of expiries has some that are still to come.
		{What: "an expiry", Column: "expires", Value: sheet.IsDate, Harmless: sheet.HasPassed},
		// Beside the balance, an amount or a credit is something else. A second balance is still money.
		{What: "a balance", Column: "balance", Words: []string{"balance", "bal", "saldo", "баланс"}, Harmless: isZero},
		{
			What: "a balance", Column: "balance", Value: sheet.IsAmount,
			Words:    []string{"credit", "credits", "amount", "funds", "money", "cash", "wallet", "airtime", "value"},
			Harmless: func(row sheet.Row, cell string) bool { return has(balanceColumn)(row, cell) || isZero(row, cell) },
		},
		{What: "a state", Column: "state", Words: notActive, Except: sheet.No},
		{
			What: "a state", Column: "state", Value: oneOf(notActive),
			Words: []string{"state", "status", "active", "enabled"}, Except: active,
		},
		{What: "an action", Words: removing, Except: sheet.No},
		{
			What: "an action", Value: oneOf(removing),
			Words: []string{"action", "operation", "op"}, Except: []string{"add", "create", "new", "insert", "update"},
		},
	},
	Notes: []string{
		"birth", "birthday", "dob", "activated", "activation", "joined", "registered", "since", "last", "contract", "marital", "kyc",
		"fee", "price", "cost", "rate", "arpu", "spend", "spent", "revenue", "discount", "average", "avg", "limit", "score", "version",
	},
}

var (
	active    = append([]string{"active", "activated", "a", "ok", "enabled", "live", "open", "normal"}, sheet.Yes...)
	notActive = []string{"suspended", "closed", "barred", "blocked", "locked", "disabled", "inactive", "terminated", "expired"}
	removing  = []string{"delete", "deleted", "remove", "removed"}
)

func oneOf(words []string) func(sheet.Row, string) bool {
	return func(_ sheet.Row, cell string) bool { return sheet.IsOneOf(cell, words) }
}

func has(column int) func(sheet.Row, string) bool {
	return func(row sheet.Row, _ string) bool { return row.Text(column) != "" }
}

func isZero(_ sheet.Row, cell string) bool { return !strings.ContainsAny(cell, "123456789") }

// isOtherWordForActive is for a column such as Account Status, which has another system's words.
func isOtherWordForActive(row sheet.Row, state string) bool {
	return row.ByCommonName(stateColumn) && !strings.EqualFold(state, "active") && sheet.IsOneOf(state, active)
}
