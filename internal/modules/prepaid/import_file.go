package prepaid

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/prepaid"
)

// maxAccountRows bounds a file, all of which is held in memory so that what is sent is what was checked.
const maxAccountRows = 5_000_000

// accountFile reads and checks a file of accounts.
type accountFile struct {
	options    sheet.Options
	tariffs    []string
	readExpiry func(string) (*prepaid.Expiry, error)
}

func (f accountFile) read(ctx context.Context, name string, in io.Reader) (entries []prepaid.Entry, ignored []string, err error) {
	reader, err := sheet.NewReader(name, in, accountLayout, f.options)
	if err != nil {
		return nil, nil, err
	}
	lines := map[services.Number]int{}
	for row, err := range reader.Rows() {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, nil, err
		}
		entry, err := f.entry(row)
		switch {
		case err != nil:
			return nil, nil, err
		case lines[entry.MSISDN] != 0:
			return nil, nil, row.Errorf("%s is already on line %d", entry.MSISDN, lines[entry.MSISDN])
		case len(entries) == maxAccountRows:
			return nil, nil, row.Errorf("a file holds at most %d accounts, so split this one", maxAccountRows)
		}
		lines[entry.MSISDN], entries = row.Line, append(entries, entry)
	}
	if len(entries) == 0 {
		return nil, nil, fmt.Errorf("%s has a header but no accounts", name)
	}
	return entries, reader.Ignored(), nil
}

// entry reads a row. An empty cell of an optional column leaves that setting as it is.
func (f accountFile) entry(row sheet.Row) (e prepaid.Entry, err error) {
	var errs [languageColumn + 1]error
	e.MSISDN, errs[msisdnColumn] = row.Number(msisdnColumn)
	e.Tariff, errs[tariffColumn] = sheet.Parse(row, tariffColumn, f.tariff)
	if row.Text(balanceColumn) != "" {
		e.Balance = new(services.Money)
		*e.Balance, errs[balanceColumn] = row.Money(balanceColumn)
		if *e.Balance < 0 {
			errs[balanceColumn] = row.Errorf("balance: %v is negative", *e.Balance)
		}
	}
	if state := row.Text(stateColumn); state != "" && !isOtherWordForActive(row, state) {
		e.State, errs[stateColumn] = sheet.Parse(row, stateColumn, prepaid.ParseState)
	}
	if row.Text(expiresColumn) != "" {
		e.Expires, errs[expiresColumn] = sheet.Parse(row, expiresColumn, f.readExpiry)
	}
	if row.Text(languageColumn) != "" {
		e.Language, errs[languageColumn] = sheet.Parse(row, languageColumn, parseLanguage)
	}
	return e, cmp.Or(errs[:]...)
}

// tariff returns the catalog's own string, so that an entry does not keep its whole row in memory.
func (f accountFile) tariff(name string) (string, error) {
	if i := slices.Index(f.tariffs, name); i >= 0 {
		return f.tariffs[i], nil
	}
	// Another case will do, unless two tariffs differ only in that.
	alike := slices.DeleteFunc(slices.Clone(f.tariffs), func(tariff string) bool { return !strings.EqualFold(tariff, name) })
	if len(alike) == 1 {
		return alike[0], nil
	}
	return "", fmt.Errorf("the catalog has no %.40q, only %.200s", name, cmp.Or(strings.Join(f.tariffs, ", "), "services that are not prepaid"))
}

func parseLanguage(text string) (*uint32, error) {
	code, err := sheet.Code(text)
	if err != nil {
		return nil, err
	}
	language, err := strconv.ParseUint(code, 10, 31)
	if err != nil {
		return nil, fmt.Errorf("%.40q is not the resource's number for a language", text)
	}
	return new(uint32(language)), nil
}
