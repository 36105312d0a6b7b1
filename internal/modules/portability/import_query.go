package portability

import (
	"net/url"

	"github.com/spf13/cobra"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/tools/sheet/sheetcli"
)

// readFileOptions reads the parameters that stand for the import command's flags, by those flags' own parsers.
func readFileOptions(query url.Values, o *portedfile.Options) (err error) {
	var cmd cobra.Command
	sheetcli.AddFlags(&cmd, &o.Sheet)
	cmd.Flags().Func("action", "", o.AddAction)
	if err := sheetcli.SetFromQuery(&cmd, query); err != nil {
		return err
	}
	when := portedTime{zone: query.Get("zone")}
	_, o.Zone, err = when.read()
	return err
}
