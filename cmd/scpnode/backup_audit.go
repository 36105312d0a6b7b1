package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/modules"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func auditCommand() *cobra.Command {
	o := cluster.AuditOptions{Kinds: modules.All.Kinds()}
	cmd := &cobra.Command{
		Use: "audit DATA_DIR...", Short: "Replay stopped nodes' logs, compare state hashes and check the money", Args: cobra.MinimumNArgs(1),
		Example: "  scpnode audit /var/lib/scpnode\n  scpnode audit /mnt/n1 /mnt/n2 --backup monday.backup",
		RunE: func(cmd *cobra.Command, args []string) error {
			o.DataDirs = args
			report, err := cluster.Audit(cmd.Context(), o)
			if err == nil {
				err = cli.Show(cmd, report, func(w io.Writer) { printer.Audit(w, report) })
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
