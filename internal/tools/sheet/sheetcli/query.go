package sheetcli

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
)

// SetFromQuery reads the parameters that stand for a command's flags, by those flags' own parsers.
func SetFromQuery(cmd *cobra.Command, query url.Values) error {
	for _, name := range slices.Sorted(maps.Keys(query)) {
		flag := cmd.Flags().Lookup(strings.ReplaceAll(name, "_", "-"))
		if flag == nil {
			continue
		}
		for _, value := range query[name] {
			if err := flag.Value.Set(value); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return nil
}

// QueryBool reads a parameter that is false if it is absent.
func QueryBool(query url.Values, name string) (bool, error) {
	set, err := strconv.ParseBool(query.Get(name))
	if err != nil && query.Has(name) {
		return false, fmt.Errorf("%s must be true or false", name)
	}
	return set, nil
}

// QueryHint returns the end of a message that names a flag, for a client that has none.
func QueryHint(err error) string {
	if !strings.Contains(err.Error(), " --") {
		return ""
	}
	return " (here a flag is a query parameter: --ignore-column 3 is ignore_column=3)"
}
