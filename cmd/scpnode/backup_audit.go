package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/config"
)

func auditCommand() *cobra.Command {
	o := cluster.AuditOptions{ParseCatalog: config.ParseCatalog}
	cmd := &cobra.Command{
		Use: "audit DATA_DIR...", Short: "Replay stopped nodes' logs, compare state hashes and check the money", Args: cobra.MinimumNArgs(1),
		Example: "  scpnode audit /var/lib/scpnode\n  scpnode audit /mnt/n1 /mnt/n2 --backup monday.backup",
		RunE: func(cmd *cobra.Command, args []string) error {
			o.DataDirs = args
			report, err := cluster.Audit(cmd.Context(), o)
			if err == nil {
				err = show(cmd, report, func(w io.Writer) { printAudit(w, report) })
			}
			if err == nil && !report.Passed {
				err = errors.New("the audit has found faults")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&o.Backup, "backup", "", "compare with this backup `file` too, and start from it if the archive's beginning has expired")
	return cmd
}

func printAudit(w io.Writer, r cluster.AuditReport) {
	for _, s := range r.Shards {
		fmt.Fprintf(w, "shard %d: replayed %d of %d batches", s.Shard, s.Replayed, s.Batches)
		if s.Hash != "" {
			fmt.Fprintf(w, ", to the state %.16s at batch %d; snapshots matched %d, accounts %d, changes to them %d", s.Hash, s.Sequence, s.SnapshotsMatched, s.Accounts, s.Movements)
		}
		fmt.Fprintln(w)
	}
	for _, fault := range r.Faults {
		fmt.Fprintln(w, "Fault:", fault)
	}
	if r.Passed {
		fmt.Fprintln(w, "Passed: no file is damaged, no hash differs, and the money adds up.")
	}
}
