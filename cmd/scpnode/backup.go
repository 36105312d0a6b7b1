package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
)

func backupCommand() *cobra.Command {
	cmd := withClient(&cobra.Command{
		Use: "backup FILE", Short: "Save the running cluster's state as one file", Args: cobra.ExactArgs(1),
		Example: "  scpnode backup monday.backup\n  scpnode backup verify monday.backup",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		progress := progressbar.NewOptions64(-1, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionSetVisibility(!wantsJSON(cmd)),
			progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionThrottle(250*time.Millisecond),
			progressbar.OptionOnCompletion(func() { fmt.Fprintln(cmd.ErrOrStderr()) }))
		info, err := client.Backup(cmd.Context(), args[0], progress)
		_ = progress.Finish() // it only draws
		if err != nil {
			return fmt.Errorf("no backup was saved: %w", err)
		}
		return show(cmd, info, func(w io.Writer) { printBackup(w, "Saved and verified "+args[0], info) })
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
			info, err := cluster.VerifyBackup(file, config.ParseCatalog)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return show(cmd, info, func(w io.Writer) { printBackup(w, "Verified "+args[0], info) })
		},
	})
	return cmd
}

func printBackup(w io.Writer, verdict string, b cluster.BackupInfo) {
	fmt.Fprintf(w, "%s: cluster %q in epoch %d, taken at %s.\n", verdict, b.Cluster, b.Epoch, b.Taken.Format(time.RFC3339Nano))
	for _, s := range b.Shards {
		fmt.Fprintf(w, "  shard %d: batch %d, live dialogues %d, state %.16s\n", s.Shard, s.Sequence, s.Dialogues, s.Hash)
	}
	fmt.Fprintf(w, "  registry: catalog version %d\n", b.CatalogVersion)
}
