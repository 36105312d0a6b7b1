package prepaid

import (
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services/prepaid"
)

type accountImportResult struct {
	prepaid.Imported
	DryRun         bool     `json:"dry_run"`
	IgnoredColumns []string `json:"ignored_columns,omitempty"`
}

func accountImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "import FILE", Short: "Create and update accounts from a file", Args: cobra.ExactArgs(1),
		Long: "Create and update accounts from a file.\n\n" +
			"The columns are msisdn and tariff, and if you wish balance, state, expires and language. A balance is credited\n" +
			"only to an account that the import creates, so a second run is safe. Nothing is applied if any row is wrong.\n" +
			sheetcli.Help,
		Example: "  scpnode account import accounts.csv --dry-run\n  scpnode account import accounts.csv --zone Europe/London\n" +
			"  scpnode account import billing.xlsx --numbers national --column balance=Funds",
	}
	var result accountImportResult
	cmd.Flags().BoolVar(&result.DryRun, "dry-run", false, "check the file and count what would change, but change nothing")
	file := accountFile{readExpiry: addExpiryZone(cmd)}
	sheetcli.AddFlags(cmd, &file.options)
	return withClient(cmd, func(cmd *cobra.Command, client Client, args []string) error {
		in, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer in.Close()
		if file.tariffs, err = client.Tariffs(cmd.Context()); err != nil {
			return err
		}
		file.options.Now = time.Now()
		if file.options.Numbering, err = sheetcli.Numbering(cmd.Context(), client.api); err != nil {
			return err
		}
		var entries []prepaid.Entry
		if entries, result.IgnoredColumns, err = file.read(cmd.Context(), args[0], in); err != nil {
			return fmt.Errorf("%w; nothing was imported", err)
		}
		if result.Imported, err = sendAccounts(cmd, client, entries, result.DryRun); err != nil {
			return err
		}
		return cli.Show(cmd, result, result.print)
	})
}

func sendAccounts(cmd *cobra.Command, client Client, entries []prepaid.Entry, dryRun bool) (total prepaid.Imported, err error) {
	progress, sent := cli.NewProgress(cmd, int64(len(entries)), "accounts"), 0
	for batch := range slices.Chunk(entries, prepaid.MaxImport) {
		done, err := client.ImportAccounts(cmd.Context(), batch, dryRun)
		if err != nil {
			_ = progress.Exit() // only the display can fail
			return total, fmt.Errorf("stopped after %d of %d accounts: %w; it is safe to run the import again", sent, len(entries), err)
		}
		total.Add(done)
		sent += len(batch)
		_ = progress.Set(sent)
	}
	return total, nil
}

func (r accountImportResult) print(w io.Writer) {
	if r.DryRun {
		fmt.Fprintln(w, "Dry run: nothing was changed.")
	}
	fmt.Fprintf(w, "accounts  %d new, %d changed, %d unchanged\n", r.Created, r.Updated, r.Unchanged)
	if r.BalancesKept > 0 {
		fmt.Fprintf(w, "balances  %d kept, and not as in the file: an import sets only a new account's\n", r.BalancesKept)
	}
	for _, column := range r.IgnoredColumns {
		fmt.Fprintf(w, "ignored   column %q\n", column)
	}
}
