package portability

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/tools/sheet/sheetcli"
)

// readFileOptions reads the parameters that stand for the import command's flags, by those flags' own parsers.
func readFileOptions(query url.Values, o *portedfile.Options) (err error) {
	var cmd cobra.Command
	sheetcli.AddFlags(&cmd, &o.Sheet)
	cmd.Flags().Func("action", "", o.AddAction)
	for _, name := range []string{"numbers", "column", "ignore_column", "sheet", "date_order", "action"} {
		for _, value := range query[name] {
			if err := cmd.Flags().Lookup(strings.ReplaceAll(name, "_", "-")).Value.Set(value); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	when := portedTime{zone: query.Get("zone")}
	_, o.Zone, err = when.read()
	return err
}

// flagHint returns the end of a message that names a flag, for a client that has none.
func flagHint(err error) string {
	if !strings.Contains(err.Error(), " --") {
		return ""
	}
	return " (here a flag is a query parameter: --ignore-column 3 is ignore_column=3)"
}
