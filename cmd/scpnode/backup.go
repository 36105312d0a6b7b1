package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func backupCommand() *cobra.Command {
	cmd := cli.WithClient(&cobra.Command{
		Use: "backup FILE", Short: "Save the running cluster's state as one file", Args: cobra.ExactArgs(1),
		Example: "  scpnode backup monday.backup\n  scpnode backup verify monday.backup",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		progress := progressbar.NewOptions64(-1, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionSetVisibility(!cli.WantsJSON(cmd)),
			progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionThrottle(250*time.Millisecond),
			progressbar.OptionOnCompletion(func() { fmt.Fprintln(cmd.ErrOrStderr()) }))
		info, err := client.Backup(cmd.Context(), args[0], modules.All.Kinds(), progress)
		_ = progress.Finish() // it only draws
		if err != nil {
			return fmt.Errorf("no backup was saved: %w", err)
		}
		return cli.Show(cmd, info, func(w io.Writer) { printer.Backup(w, "Saved and verified "+args[0], info) })
	})
	cmd.AddCommand(&cobra.Command{
		Use: "verify FILE", Short: "Check a backup's sums and decode all of it, without a cluster", Args: cobra.ExactArgs(1),
		Example: "  scpnode backup verify monday.backup",
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			info, err := cluster.VerifyBackupOf(file, modules.All.Kinds())
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return cli.Show(cmd, info, func(w io.Writer) { printer.Backup(w, "Verified "+args[0], info) })
		},
	})
	return cmd
}
