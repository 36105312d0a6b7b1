package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
)

func statusCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "status", Short: "Show each shard's leader and live dialogues", Args: cobra.NoArgs, Example: "  scpnode status --dir /tmp/scp",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		overview, err := client.Cluster(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, overview, func(w io.Writer) {
			for _, s := range overview.Shards {
				fmt.Fprintf(w, "shard %d  leader %s  dialogues %d\n", s.ID, s.Leader, s.Dialogues)
			}
		})
	})
}
