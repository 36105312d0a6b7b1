package services

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// NamedTables is the name under which a node holds the Table that has all the operator's named tables.
const NamedTables = "scpnode.tables"

// TableUser is Settings that read named tables. An import or an edit that does not fit a use is refused.
type TableUser interface {
	// TableUses returns the same list every time.
	TableUses() []TableUse
}

// TableUse is what one setting needs of a table. Only Table is required.
type TableUse struct {
	Table string
	// Setting is a dotted path from the settings, such as "tariffs.mobile.rate_table".
	Setting string
	// KeyColumn is the name that the first column must have, or "" for any.
	KeyColumn string
	// NumberKeys says that the keys are matched with numbers in international form, so each must be digits.
	NumberKeys bool
	// Columns must all be there.
	Columns []string
	// Amounts are the columns, needed or not, whose cells are Money or empty. An import rewrites 0,05 in them as 0.05.
	Amounts []string
	// CheckRow makes any further checks. Its error names the column and the cause.
	CheckRow func(TableRow) error
}

// TableChecker is Tables that can be checked as a whole.
type TableChecker interface {
	// CheckUse returns ErrNoTable, or the first reason why the table does not fit. It reads every row.
	CheckUse(TableUse) error
}

// ErrNoTable means that no table has a name.
var ErrNoTable = errors.New("there is no such table")

var tableName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$`)

// CheckTableName returns an error for a name that no table can have.
func CheckTableName(name string) error {
	if !tableName.MatchString(name) {
		return fmt.Errorf("%.70q is not a table's name: write 1 to 63 letters, digits, dots, hyphens and underscores, with a letter or a digit first", name)
	}
	return nil
}

// FitColumns returns an error if a table with these columns lacks one that is needed.
func (u TableUse) FitColumns(columns []string) error {
	for _, needed := range append([]string{u.KeyColumn}, u.Columns...) {
		if needed != "" && !slices.Contains(columns, needed) {
			return fmt.Errorf("the column %s is missing; the columns are %s", needed, strings.Join(columns, ", "))
		}
	}
	if u.KeyColumn != "" && columns[0] != u.KeyColumn {
		return fmt.Errorf("the key must be the column %s, and it is %s", u.KeyColumn, columns[0])
	}
	return nil
}

// FitRow returns an error if a row cannot be used. Its columns have passed FitColumns.
func (u TableUse) FitRow(row TableRow) error {
	if key := row.Values[0]; u.NumberKeys && !isDigits(key) {
		return fmt.Errorf("%s: %.40q is not a number or its leading digits", row.Columns[0], key)
	}
	for _, column := range u.Amounts {
		if text := row.Get(column); text != "" {
			if _, err := ParseMoney(text); err != nil {
				return fmt.Errorf("%s: %w", column, err)
			}
		}
	}
	if u.CheckRow == nil {
		return nil
	}
	return u.CheckRow(row)
}
