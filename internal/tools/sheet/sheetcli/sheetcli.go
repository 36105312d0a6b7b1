// Package sheetcli gives the import commands their shared flags, and the numbering that package sheet converts by.
package sheetcli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet"
	"scpnode/internal/yamlfile"
	"scpnode/services"
)

// Help describes the files and the flags, for a command's long help.
const Help = "The file may be CSV, a gzip or zip of one, or an .xlsx workbook. --column reads a column that has another header.\n" +
	"For a file with no header, give the position of each column, from 1."

// AddFlags adds the flags that fill in o.
func AddFlags(cmd *cobra.Command, o *sheet.Options) {
	flags := cmd.Flags()
	flags.Func("column", "read a column from another header or a position, as `NAME=HEADER` or NAME=2; may be repeated",
		func(text string) error { return addColumn(o, text) })
	flags.StringArrayVar(&o.Ignore, "ignore-column", nil, "do not read the column with this `header` or position; may be repeated")
	flags.StringVar(&o.Sheet, "sheet", "", "the `name` of the sheet in a workbook, or of the file in a zip archive")
	addChoice(cmd, &o.Numbers, "numbers", "the `form` of numbers that have no plus and no leading 0", sheet.National, sheet.International)
	addChoice(cmd, &o.DateOrder, "date-order", "the `order` of dates such as 03/04/2030", sheet.DayFirst, sheet.MonthFirst)
}

func addColumn(o *sheet.Options, text string) error {
	name, reference, _ := strings.Cut(text, "=")
	reference = strings.TrimSpace(reference)
	switch {
	case name == "" || reference == "":
		return errors.New("write NAME=HEADER or NAME=POSITION")
	case o.Columns[name] != "":
		return fmt.Errorf("%s is given twice", name)
	case o.Columns == nil:
		o.Columns = map[string]string{}
	}
	o.Columns[name] = reference
	return nil
}

func addChoice[T ~string](cmd *cobra.Command, value *T, name, usage string, one, other T) {
	choices := []string{string(one), string(other)}
	either := strings.Join(choices, " or ")
	cmd.Flags().Func(name, usage+": "+either, func(text string) error {
		if !slices.Contains(choices, text) {
			return fmt.Errorf("write %s", either)
		}
		*value = T(text)
		return nil
	})
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

// Numbering returns that of the cluster's current catalog. It reads no other key, so the catalog may be a later release's.
func Numbering(ctx context.Context, client *admin.Client) (services.Numbering, error) {
	version, err := client.Catalog(ctx, 0)
	if err != nil {
		return services.Numbering{}, err
	}
	numbering, err := yamlfile.Section[services.Numbering]("catalog", []byte(version.Source), "numbering")
	if err != nil {
		return services.Numbering{}, fmt.Errorf("reading the catalog's numbering: %w", err)
	}
	return *numbering, nil
}
