package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func promoteCommand() *cobra.Command {
	var confirmed bool
	cmd := cli.WithClient(&cobra.Command{
		Use: "promote --url NODE", Short: "Go on from one node's data, after the primary site or the quorum is lost", Args: cobra.NoArgs,
		Example: "  scpnode promote --url https://n4:7003        # says what would be lost\n  scpnode promote --url https://n4:7003 --yes",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		if len(client.URLs) != 1 {
			return errors.New("name the one node whose data is to be kept, with --url")
		}
		promotion, err := client.Promote(cmd.Context(), confirmed)
		if err != nil {
			return err
		}
		return cli.Show(cmd, promotion, func(w io.Writer) { printer.Promotion(w, promotion) })
	})
	cmd.Flags().BoolVar(&confirmed, "yes", false, "do it, and accept the loss")
	return cmd
}
