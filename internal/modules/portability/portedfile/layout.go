package portedfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"scpnode/internal/tools/sheet"
	"scpnode/services/portability"
)

const (
	numberColumn = iota
	routingColumn
	lastColumn
	effectiveColumn
	actionColumn
)

var layout = sheet.Layout{
	Columns: []sheet.Column{
		numberColumn: {
			Name: "number", Aliases: []string{"msisdn", "first_number", "range_start"},
			CommonNames: []string{
				"phone", "phone_number", "telephone", "telephone_number", "mobile", "mobile_number", "subscriber_number", "ported_number",
				"directory_number", "dn", "tn", "e164", "nsn", "start", "start_number", "number_start", "number_from", "from_number",
				"from", "first", "range_from", "start_range", "start_msisdn", "msisdn_start", "msisdn_from", "first_msisdn", "tn_inicial",
				"numero", "número", "numéro", "nummer", "rufnummer", "numer", "номер",
			},
		},
		routingColumn: {
			Name: "routing_number", Aliases: []string{"rn", "lrn"},
			CommonNames: []string{
				"route", "routing", "new_route", "route_number", "routing_no", "routing_code", "routing_prefix", "routing_label", "routing_id",
				"new_routing_number", "network_routing_number", "location_routing_number", "nrn", "new_nrn", "new_rn", "rn1",
				"porting_prefix", "portability_prefix", "portierungskennung",
			},
		},
		lastColumn: {
			Name: "last_number", Aliases: []string{"last", "range_end"}, Optional: true,
			CommonNames: []string{
				"end", "end_number", "number_end", "number_to", "to_number", "to", "range_to", "end_range",
				"end_msisdn", "msisdn_end", "msisdn_to", "last_msisdn", "tn_final",
			},
		},
		effectiveColumn: {
			Name: "effective", Aliases: []string{"effective_from", "effective_at", "effective_date", "valid_from"}, Optional: true,
			Dates: true, PastIsEmpty: true,
			CommonNames: []string{
				"date", "port_date", "porting_date", "ported_date", "date_ported", "ported_on", "ported_at", "port_time", "porting_time",
				"activation_date", "activation_time", "start_date", "effective_time",
			},
		},
		actionColumn: {Name: "action", CommonNames: []string{"operation", "action_type", "action_code", "operation_type", "change_type"}, Optional: true},
	},
	// A header is taken for the first suspect that has one of its words, so "End Date" is no end of a range.
	Suspects: []sheet.Suspect{
		{
			What:  "the time at which the row stops applying",
			Words: []string{"expiry", "expires", "expiration", "until", "enddate", "validto", "validuntil", "termination", "disconnection"},
		},
		{What: "the time at which the row stops applying", Words: slices.Concat(ending, undoing[1:], []string{"to"}), With: dating},
		{
			What: "the time at which the row starts or stops applying", Column: "effective", Words: dating,
			Value: sheet.IsDate, Except: sheet.Yes, Harmless: isPast,
		},
		{
			What: "the size of a range", Words: []string{"quantity", "qty", "count", "size", "amount", "blocksize", "rangesize"},
			Except: []string{"1"}, Harmless: func(row sheet.Row, cell string) bool {
				return hasRange(row) || sheet.IsAmount(row, cell) && !isWhole(cell)
			},
		},
		{What: "the end of a range", Column: "last_number", Words: ending, Value: isEndOfRange, Harmless: isNoEndOfRange},
		{
			What: "the end of a range", Column: "last_number", Words: []string{"last", "final", "upper", "range"},
			Harmless: func(row sheet.Row, cell string) bool { return isNoEndOfRange(row, cell) || sheet.IsDate(row, cell) },
		},
		{What: "an action", Column: "action", Words: undoing[1:], Except: sheet.No},
		{
			What: "an action", Column: "action", Words: []string{"action", "operation", "op", "command", "status", "active"},
			Value: func(_ sheet.Row, cell string) bool { return sheet.IsOneOf(cell, undoing) }, Except: slices.Concat(porting, sheet.Yes),
		},
	},
	Notes: []string{"operator", "carrier", "donor", "recipient", "holder", "owner", "region", "fee", "price", "cost", "requested"},
}

var (
	dating = []string{"date", "time", "timestamp", "effective", "valid", "due", "activation", "datum", "fecha", "дата"}
	ending = []string{"end", "ending", "stop", "thru", "through", "till", "bis", "hasta", "fin"}
	// porting has the words for a row that ports its number.
	porting = []string{
		"port", "ported", "port in", "port-in", "ported in", "ported-in", "active", "activated", "live", "ok", "done", "complete",
		"completed", "confirmed", "success", "successful", "a", "add", "added", "new", "insert", "update",
	}
)

// isPast reports whether a cell is a date that has passed, or the time of day of a row that already applies.
func isPast(row sheet.Row, cell string) bool {
	if timeOfDay.MatchString(cell) {
		effective := row.Text(effectiveColumn)
		return effective == "" || sheet.HasPassed(row, effective+" "+cell)
	}
	return sheet.HasPassed(row, cell)
}

var timeOfDay = regexp.MustCompile(`^\d\d?(:\d\d){1,2}$`)

// isWhole reports whether an amount could be a count that a spreadsheet has given decimals.
func isWhole(amount string) bool { return strings.HasSuffix(strings.TrimRight(amount, "0"), ".") }

// hasRange reports whether a row gives its last number. A common name such as To may be that of an operator instead.
func hasRange(row sheet.Row) bool {
	last := row.Text(lastColumn)
	namesOperator := row.ByCommonName(lastColumn) && isWord(last)
	return last != "" && !namesOperator
}

func isWord(cell string) bool {
	first, _ := utf8.DecodeRuneInString(cell)
	return unicode.IsLetter(first)
}

func isNoEndOfRange(row sheet.Row, cell string) bool {
	return hasRange(row) && !sheet.IsDate(row, cell) || cell == row.Text(numberColumn) || isWord(cell) && !sheet.IsOneOf(cell, sheet.Yes)
}

// undoing has the words for a row that does not port its number. The first is too short to look for in a header.
var undoing = []string{
	"d", "del", "delete", "deleted", "deletion", "remove", "removed", "cancel", "cancelled", "canceled",
	"disconnect", "disconnected", "cease", "ceased", "terminate", "terminated", "return", "returned", "inactive",
}

// isEndOfRange reports whether a cell is a number a little above the row's own.
func isEndOfRange(row sheet.Row, cell string) bool {
	first := row.Text(numberColumn)
	half := len(first) / 2
	return len(cell) == len(first) && cell > first && cell[:half] == first[:half]
}

// actions leaves out letters such as C and R, which are "change" and "replace" in one database, and "cease" and "remove" in another.
var actions = map[string]portability.Action{
	"": portability.Port, "port": portability.Port, "remove": portability.Remove, "home": portability.Home, "cancel": portability.Cancel,

	"add": portability.Port, "a": portability.Port, "insert": portability.Port, "create": portability.Port, "new": portability.Port,
	"update": portability.Port, "modify": portability.Port, "change": portability.Port,
	"delete": portability.Remove, "del": portability.Remove, "d": portability.Remove,
}

// AddAction reads a rule such as C=port, which says what one of the file's own words for an action means.
func (o *Options) AddAction(rule string) error {
	word, name, _ := strings.Cut(strings.ToLower(rule), "=")
	action, known := actions[name]
	if name == "" || !known {
		return fmt.Errorf("write WORD=ACTION, where the action is %s", actionNames)
	}
	if o.actions == nil {
		o.actions = map[string]portability.Action{}
	}
	o.actions[word] = action
	return nil
}

const actionNames = "port, remove, home or cancel"

func (o *Options) action(row sheet.Row) (portability.Action, error) {
	text := row.Text(actionColumn)
	word := strings.ToLower(text)
	if action, ok := o.actions[word]; ok {
		return action, nil
	}
	if action, ok := actions[word]; ok {
		return action, nil
	}
	if row.ByCommonName(actionColumn) && sheet.IsOneOf(word, porting) {
		return portability.Port, nil
	}
	return 0, row.Errorf("action: %.40q is not %s; say which it means with --action WORD=ACTION", text, actionNames)
}
