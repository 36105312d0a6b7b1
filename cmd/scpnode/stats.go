package main

import (
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func statsCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "stats", Short: "Show each node's calls, failures, latency and links since it started", Args: cobra.NoArgs, Example: "  scpnode stats",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		stats, err := client.Stats(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, stats, func(w io.Writer) { printer.Stats(w, stats) })
	})
}
