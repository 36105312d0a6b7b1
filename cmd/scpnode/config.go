package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/setup"
)

func configCommand() *cobra.Command {
	return group("config", "Work with a node's configuration file", &cobra.Command{
		Use: "check FILE", Short: "Check a node's file, catalog and certificates, without starting it", Args: cobra.ExactArgs(1),
		Example: "  scpnode config check /etc/scpnode/scpnode.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := setup.Check(args[0])
			if err != nil {
				return err
			}
			return show(cmd, report, func(w io.Writer) {
				fmt.Fprintf(w, "The files of node %s of cluster %s are good.\n", report.Node, report.Cluster)
				for _, p := range report.Ports {
					fmt.Fprintf(w, "%-6s %-22s %s\n", p.Name, p.Address, p.Guard)
				}
				for _, c := range report.Certificates {
					fmt.Fprintf(w, "The %s certificate lasts until %s.\n", c.Use, c.Expires.Format(time.DateOnly))
				}
				for _, warning := range report.Warnings {
					fmt.Fprintf(w, "Warning: %s.\n", warning)
				}
			})
		},
	})
}
