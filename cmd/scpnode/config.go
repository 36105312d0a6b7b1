package main

import (
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/modules"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/internal/tools/setup"
)

func configCommand() *cobra.Command {
	return cli.Group("config", "Work with a node's configuration file", &cobra.Command{
		Use: "check FILE", Short: "Check a node's file, catalog and certificates, without starting it", Args: cobra.ExactArgs(1),
		Example: "  scpnode config check /etc/scpnode/scpnode.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := setup.Check(args[0], modules.All)
			if err != nil {
				return err
			}
			return cli.Show(cmd, report, func(w io.Writer) { printer.ConfigReport(w, report) })
		},
	})
}
