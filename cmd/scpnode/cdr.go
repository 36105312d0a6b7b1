package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cdrexport"
	"scpnode/internal/tools/cli"
)

func cdrCommand() *cobra.Command {
	var e cdrexport.Export
	export := cli.WithClient(&cobra.Command{
		Use: "export", Short: "Write call records as CSV or JSON Lines", Args: cobra.NoArgs,
		Example: "  scpnode cdr export > calls.csv\n  scpnode cdr export --format jsonl --output calls.jsonl --cursor-file billing.cursor --follow",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error { return exportCDRs(cmd, client, e) })
	flags := export.Flags()
	flags.StringVar(&e.Format, "format", "", "csv or jsonl (default csv, or jsonl with --json)")
	flags.StringSliceVar(&e.Columns, "columns", nil, "CSV columns in order, such as default,imsi,cell; or all")
	flags.StringVar(&e.Output, "output", "", "append to this `file` (default standard output)")
	flags.StringVar(&e.Cursor, "cursor", "", "go on from where an earlier export stopped (default the oldest record kept)")
	flags.StringVar(&e.CursorFile, "cursor-file", "", "keep the cursor in this `file`, which moves on only once the records are written")
	flags.BoolVar(&e.Follow, "follow", false, "wait for more records until interrupted, through any outage")
	flags.BoolVar(&e.SkipExpired, "skip-expired", false, "go on even if retention has deleted records after the cursor")
	export.MarkFlagsMutuallyExclusive("cursor", "cursor-file")
	return cli.Group("cdr", "Read call records", export)
}

func exportCDRs(cmd *cobra.Command, client *admin.Client, e cdrexport.Export) error {
	if e.Format == "" && cli.WantsJSON(cmd) {
		e.Format = "jsonl"
	}
	e.Format = cmp.Or(e.Format, "csv")
	e.Stdout, e.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	err := e.Run(cmd.Context(), client)
	if !cli.WantsJSON(cmd) && (err == nil || e.Records > 0) {
		fmt.Fprintf(e.Stderr, "exported %d, with estimated time %d; next cursor %s\n", e.Records, e.Estimated, e.Cursor)
	}
	return err
}
