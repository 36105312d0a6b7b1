package main

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/sheet"
)

func restoreCommand() *cobra.Command {
	var o cluster.RestoreOptions
	var path, until string
	cmd := &cobra.Command{
		Use: "restore FILE --config NODE.yaml", Short: "Fill a stopped node's empty data directory from a backup, and start a new epoch", Args: cobra.ExactArgs(1),
		Example: "  scpnode restore monday.backup --config n1.yaml\n" +
			"  scpnode restore monday.backup --config n1.yaml --archive /mnt/old/data --until 2027-01-31T02:00:00Z",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if o.Backup = args[0]; cmd.Flags().Changed("until") {
				if o.Until, err = sheet.ParseTime(until, nil); err != nil {
					return fmt.Errorf("--until: %.40q is not a time with its offset, such as 2027-01-31T02:00:00Z", until)
				}
			}
			file, err := config.Load(path)
			if err != nil {
				return err
			}
			node, err := file.NodeConfig(slog.New(slog.DiscardHandler))
			if err != nil {
				return err
			}
			done, err := cluster.Restore(cmd.Context(), node, o)
			if err != nil {
				return fmt.Errorf("nothing was restored: %w", err)
			}
			return show(cmd, done, func(w io.Writer) { printRestoration(w, done, o, path) })
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "the configuration `file` of the node to restore onto")
	cmd.Flags().StringArrayVar(&o.Archives, "archive", nil, "replay the archive in this data `directory` of a stopped node; may be repeated")
	cmd.Flags().StringVar(&until, "until", "", "stop at this `time`, such as 2027-01-31T02:00:00Z (default the archive's end)")
	require(cmd, "config")
	return cmd
}

func printRestoration(w io.Writer, r cluster.Restoration, o cluster.RestoreOptions, path string) {
	fmt.Fprintf(w, "Restored the backup of cluster %q, taken at %s, onto %s.\n", r.Cluster, r.Taken.Format(time.RFC3339Nano), r.Node)
	fmt.Fprintln(w, "Any call, charge, top-up or CDR that was committed after these points is lost:")
	for _, s := range r.Shards {
		fmt.Fprintf(w, "  shard %d: batch %d, ", s.Shard, s.Sequence)
		if s.Replayed == 0 {
			fmt.Fprint(w, "the backup's last")
		} else {
			fmt.Fprintf(w, "decided at %s, %d after the backup's last", s.LastBatch.Format(time.RFC3339Nano), s.Replayed)
		}
		if len(o.Archives) > 0 && !s.Stopped {
			fmt.Fprint(w, "; the archive has no more")
		}
		if s.Unarchived > 0 {
			fmt.Fprintf(w, "; %d earlier batches are in no archive, so their CDRs cannot be read", s.Unarchived)
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "  registry: catalog version %d", r.CatalogVersion)
	if !r.RegistryWhole {
		fmt.Fprintf(w, "; import again any ported numbers, and revoke again any tokens, that changed after %s", r.RegistryAsOf.Format(time.RFC3339Nano))
	}
	fmt.Fprintln(w)
	fmt.Fprintf(w, "To start epoch %d: scpnode run --config %s\n", r.Epoch, path)
	if others := slices.DeleteFunc(slices.Clone(r.Members), func(id string) bool { return id == r.Node }); len(others) > 0 {
		fmt.Fprintf(w, "Once it is ready, and not before, start %s. Each sets aside any data that it has, and copies this node's.\n", strings.Join(others, ", "))
	}
}
