package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/internal/tools/trial"
)

type trialFlags struct {
	since, until, output string
	maxCalls, show       int
	against              uint64
}

func catalogTryCommand() *cobra.Command {
	var f trialFlags
	cmd := cli.WithClient(&cobra.Command{
		Use: "try FILE", Short: "Show which past calls a catalog would route or price differently; no money moves", Args: cobra.ExactArgs(1),
		Example: "  scpnode catalog try catalog.yaml\n  scpnode catalog try catalog.yaml --since 7d --until 6d --output changed.csv",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		q, err := f.question(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		report, err := f.run(cmd.Context(), client, q)
		if err != nil {
			return err
		}
		return cli.Show(cmd, report, func(w io.Writer) { printer.Trial(w, report) })
	})
	flags := cmd.Flags()
	flags.StringVar(&f.since, "since", "24h", "try the calls from `when`: 30m or 7d ago, or a time such as 2030-01-31")
	flags.StringVar(&f.until, "until", "0s", "and until `when`, in the same forms")
	flags.Uint64Var(&f.against, "against", 0, "compare with this `version` (default the current one)")
	flags.IntVar(&f.maxCalls, "max-calls", 100_000, "the most calls to try, newest first")
	flags.IntVar(&f.show, "show", 20, "the most changed calls to print")
	flags.StringVar(&f.output, "output", "", "write every changed call to this CSV `file`")
	return cmd
}

func (f trialFlags) question(ctx context.Context, path string) (q admin.CatalogTrial, err error) {
	if f.maxCalls < 1 || f.show < 0 {
		return q, errors.New("--max-calls must be 1 or more, and --show 0 or more")
	}
	now := time.Now()
	ago := func(d time.Duration) time.Time { return now.Add(-d) }
	if q.Since, err = parseWhen(f.since, ago); err != nil {
		return q, fmt.Errorf("--since: %w", err)
	}
	if q.Until, err = parseWhen(f.until, ago); err != nil {
		return q, fmt.Errorf("--until: %w", err)
	}
	_, source, err := config.ReadSubmittedCatalog(ctx, path, modules.All.Kinds())
	q.Source, q.Against = string(source), f.against
	return q, err
}

func (f trialFlags) run(ctx context.Context, client *admin.Client, q admin.CatalogTrial) (trial.Report, error) {
	if f.output == "" {
		return f.readPages(ctx, client, q, io.Discard)
	}
	file, err := os.OpenFile(f.output, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return trial.Report{}, err
	}
	report, err := f.readPages(ctx, client, q, file)
	return report, errors.Join(err, file.Close())
}

// readPages compares every page with the version of the first, whatever is applied meanwhile.
func (f trialFlags) readPages(ctx context.Context, client *admin.Client, q admin.CatalogTrial, output io.Writer) (trial.Report, error) {
	report := trial.Report{Since: q.Since.UTC(), Until: q.Until.UTC(), Changes: []trial.Change{}}
	sheet := trial.NewCSV(output)
	for !report.Complete && report.Totals.Calls < f.maxCalls {
		q.Limit = min(admin.MaxCalls, f.maxCalls-report.Totals.Calls)
		page, err := client.TryCatalog(ctx, q)
		if err != nil {
			return report, err
		}
		if err := sheet.Write(page.Changes); err != nil {
			return report, err
		}
		q.Against, q.Cursor = page.Against, page.Next
		report.Against, report.Caveats, report.Complete, report.Reached = page.Against, page.Caveats, !page.More, page.Reached
		report.Totals.Add(page.Totals)
		report.Changes = append(report.Changes, page.Changes[:min(len(page.Changes), f.show-len(report.Changes))]...)
	}
	return report, nil
}
