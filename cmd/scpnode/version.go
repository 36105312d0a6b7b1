package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/cli"
	"scpnode/internal/version"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Show which build this is", Args: cobra.NoArgs, Example: "  scpnode version",
		RunE: func(cmd *cobra.Command, _ []string) error {
			b := version.Get()
			return cli.Show(cmd, b, func(w io.Writer) {
				fmt.Fprintf(w, "scpnode %s, %s, %s\n", b.Version, b.Platform, b.Go)
				if b.Commit != "" {
					fmt.Fprintln(w, "commit", b.Commit)
				}
			})
		},
	}
}
