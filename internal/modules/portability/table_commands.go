package portability

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services/portability"
)

func portedExportCommand() *cobra.Command {
	return withClient(&cobra.Command{
		Use: "export", Short: "Write the whole table as CSV, which the import reads back", Args: cobra.NoArgs,
		Example: "  scpnode ported export > ported.csv",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		ctx := cmd.Context()
		if err := sheetcli.CheckUnmasked(ctx, client.api); err != nil {
			return err
		}
		numbering, err := client.numbering(ctx)
		if err != nil {
			return err
		}
		w, err := portedfile.NewWriter(cmd.OutOrStdout(), numbering)
		for page := (PortedPage{Paging: admin.Paging{More: true}}); err == nil && page.More; {
			if page, err = client.page(ctx, page.Next); err == nil {
				err = w.Write(page.Entries)
			}
		}
		return err
	})
}

func portedUndoCommand() *cobra.Command {
	var undo portability.Undo
	cmd := withClient(&cobra.Command{
		Use: "undo", Short: "Take back the last import that changed anything", Args: cobra.NoArgs,
		Long:    "Take back the last import that changed anything. Run it again to take back the one before. An undo cannot be undone.",
		Example: "  scpnode ported undo --dry-run\n  scpnode ported undo",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		outcome, err := client.Undo(cmd.Context(), undo)
		if errors.Is(err, portability.ErrNeedsForce) && sheetcli.Confirm(cmd, err) {
			undo.Force = true
			outcome, err = client.Undo(cmd.Context(), undo)
		}
		if err != nil {
			return withForceHint(err)
		}
		return cli.Show(cmd, outcome, func(w io.Writer) { printOutcome(w, "undo", outcome, undo.DryRun) })
	})
	cmd.Flags().BoolVar(&undo.DryRun, "dry-run", false, "count what would change, but change nothing")
	cmd.Flags().BoolVar(&undo.Force, "force", false, "do not ask, however much of the table this removes")
	return cmd
}

func withForceHint(err error) error {
	if errors.Is(err, portability.ErrNeedsForce) {
		return fmt.Errorf("%w; if that is meant, give --force", err)
	}
	return err
}

func printOutcome(w io.Writer, what string, o portability.Outcome, dryRun bool) {
	fmt.Fprintf(w, "%s: added %d, changed %d, removed %d, scheduled %d, unchanged %d", what, o.Added, o.Changed, o.Removed, o.Scheduled, o.Unchanged)
	if o.Cancelled > 0 {
		fmt.Fprintf(w, ", cancelled %d", o.Cancelled)
	}
	fmt.Fprintf(w, "\ntable: numbers %d, ranges %d\n", o.Numbers, o.Ranges)
	if dryRun {
		fmt.Fprintln(w, "This was a dry run: nothing has changed.")
	}
}
