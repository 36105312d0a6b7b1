package main

import (
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/modules"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/internal/tools/sheet"
)

func restoreCommand() *cobra.Command {
	var o cluster.RestoreOptions
	var path, until string
	cmd := &cobra.Command{
		Use: "restore FILE --config NODE.yaml", Short: "Fill a stopped node's empty data directory from a backup, and start a new epoch",
		Args: cobra.ExactArgs(1),
		Example: "  scpnode restore monday.backup --config n1.yaml\n" +
			"  scpnode restore monday.backup --config n1.yaml --archive /mnt/old/data --until 2027-01-31T02:00:00Z",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			o.Backup = args[0]
			if cmd.Flags().Changed("until") {
				if o.Until, err = sheet.ParseTime(until, nil); err != nil {
					return fmt.Errorf("--until: %.40q is not a time with its offset, such as 2027-01-31T02:00:00Z", until)
				}
			}
			file, err := modules.All.LoadConfig(path)
			if err != nil {
				return err
			}
			node, err := file.NodeConfig(modules.All.Kinds(), slog.New(slog.DiscardHandler))
			if err != nil {
				return err
			}
			done, err := cluster.Restore(cmd.Context(), node, o)
			if err != nil {
				return fmt.Errorf("nothing was restored: %w", err)
			}
			return cli.Show(cmd, done, func(w io.Writer) { printer.Restoration(w, done, o, path) })
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "the configuration `file` of the node to restore onto")
	cmd.Flags().StringArrayVar(&o.Archives, "archive", nil, "replay the archive in this data `directory` of a stopped node; may be repeated")
	cmd.Flags().StringVar(&until, "until", "", "stop at this `time`, such as 2027-01-31T02:00:00Z (default the archive's end)")
	cli.Require(cmd, "config")
	return cmd
}
