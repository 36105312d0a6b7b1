package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

// cdrPoll is how often --follow asks for more, and tries again after a failure.
const cdrPoll = 500 * time.Millisecond

type cdrExport struct {
	format, output      string
	cursor, cursorFile  string
	follow, skipExpired bool

	records, estimated int // so far
}

func cdrCommand() *cobra.Command {
	var e cdrExport
	export := withClient(&cobra.Command{
		Use: "export", Short: "Write call records as CSV or JSON Lines", Args: cobra.NoArgs,
		Example: "  scpnode cdr export > calls.csv\n  scpnode cdr export --format jsonl --output calls.jsonl --cursor-file billing.cursor --follow",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error { return e.run(cmd, client) })
	flags := export.Flags()
	flags.StringVar(&e.format, "format", "", "csv or jsonl (default csv, or jsonl with --json)")
	flags.StringVar(&e.output, "output", "", "append to this `file` (default standard output)")
	flags.StringVar(&e.cursor, "cursor", "", "go on from where an earlier export stopped (default the oldest record kept)")
	flags.StringVar(&e.cursorFile, "cursor-file", "", "keep the cursor in this `file`, which moves on only once the records are written")
	flags.BoolVar(&e.follow, "follow", false, "wait for more records until interrupted, through any outage")
	flags.BoolVar(&e.skipExpired, "skip-expired", false, "go on even if retention has deleted records after the cursor")
	export.MarkFlagsMutuallyExclusive("cursor", "cursor-file")
	return group("cdr", "Read call records", export)
}

func (e *cdrExport) run(cmd *cobra.Command, client *admin.Client) error {
	if e.format == "" && wantsJSON(cmd) {
		e.format = "jsonl"
	}
	encode := cdrFormats[cmp.Or(e.format, "csv")]
	if encode == nil {
		return fmt.Errorf("--format must be csv or jsonl, not %q", e.format)
	}
	if err := e.loadCursor(); err != nil {
		return err
	}
	out, err := openCDROutput(cmd.OutOrStdout(), e.output)
	if err != nil {
		return err
	}
	defer out.close()

	if err = e.copy(cmd, client, out, encode); !wantsJSON(cmd) && (err == nil || e.records > 0) {
		fmt.Fprintf(cmd.ErrOrStderr(), "exported %d, with estimated time %d; next cursor %s\n", e.records, e.estimated, e.cursor)
	}
	return err
}

func (e *cdrExport) copy(cmd *cobra.Command, client *admin.Client, out *cdrOutput, encode cdrFormat) error {
	for {
		page, err := e.nextPage(cmd, client)
		if err != nil {
			return err
		}
		if err := out.write(encode, page.CDRs); err != nil {
			return err
		}
		for _, cdr := range page.CDRs {
			if e.records++; cdr.Estimated {
				e.estimated++
			}
		}
		if page.Next != e.cursor {
			e.cursor = page.Next
			if err := e.saveCursor(); err != nil {
				return err
			}
		}
		if !page.More && !e.follow {
			return nil
		}
		if !page.More {
			pauseExport(cmd.Context())
		}
	}
}

func (e *cdrExport) nextPage(cmd *cobra.Command, client *admin.Client) (cluster.CDRPage, error) {
	for warned := false; ; warned = true {
		page, err := client.CDRs(cmd.Context(), e.cursor)
		if err == nil && page.Expired && !e.skipExpired {
			return page, errors.New("retention has deleted records after this cursor; --skip-expired goes on from the oldest that is kept")
		}
		problem, answered := errors.AsType[*admin.Problem](err)
		if err == nil || !e.follow || cmd.Context().Err() != nil || answered && problem.Status != http.StatusServiceUnavailable {
			return page, err
		}
		if !warned {
			fmt.Fprintf(cmd.ErrOrStderr(), "waiting for the cluster: %v\n", err)
		}
		pauseExport(cmd.Context())
	}
}

func pauseExport(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(cdrPoll):
	}
}
