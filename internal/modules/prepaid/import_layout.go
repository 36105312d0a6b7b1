package prepaid

import "scpnode/internal/tools/sheet"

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
			What: "an expiry", Column: "expires", Value: sheet.IsDate,
			Words: []string{"expiry", "expires", "expire", "expiration", "exp", "valid", "validity", "until", "end"},
		},
		{
			What: "a balance", Column: "balance", Value: sheet.IsAmount,
			Words: []string{"balance", "bal", "credit", "credits", "amount", "funds", "money", "cash", "wallet", "airtime", "value", "saldo", "баланс"},
		},
		{
			What: "a state", Column: "state", Value: oneOf(notActive),
			Words: append([]string{"state", "status", "active", "enabled"}, notActive...), Except: []string{"active"},
		},
		{
			What: "an action", Value: oneOf(removing),
			Words: append([]string{"action", "operation", "op"}, removing...), Except: []string{"add", "create", "new", "insert", "update"},
		},
	},
	Notes: []string{"birth", "birthday", "dob", "activated", "activation", "joined", "registered", "since", "last"},
}

var (
	notActive = []string{"suspended", "closed", "barred", "blocked", "locked", "disabled", "inactive", "terminated", "expired"}
	removing  = []string{"delete", "deleted", "remove", "removed"}
)

func oneOf(words []string) func(sheet.Row, string) bool {
	return func(_ sheet.Row, cell string) bool { return sheet.IsOneOf(cell, words) }
}
