package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/scripttest"
	"scpnode/internal/modules"
	"scpnode/internal/tools/cli"
)

func scriptCommand() *cobra.Command {
	return cli.Group("script", "Test scripts with no cluster", scriptTestCommand())
}

func scriptTestCommand() *cobra.Command {
	var only string
	var verbose bool
	cmd := &cobra.Command{
		Use:   "test PATH...",
		Short: "Play the calls of test files against a script or a catalog",
		Long: `Plays the calls of test files against a script or a whole catalog, with the real services and no cluster.
A folder stands for every file below it whose name ends in tests.txt. A test file reads:

  catalog catalog.yaml
  table extensions extensions.csv
  account 447700900001 mobile 1.00

  test An extension is charged as a call to its mobile
  call from=447700900001 to=202
  > connect 447700900002
  < answered 45s
  cdr charge=0.45
  balance 447700900001 0.55

docs/operators/script-tests.md describes every line.`,
		Example: `  scpnode script test vpn-tests.txt
  scpnode script test examples --run "closed user group" --verbose`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			report, err := scripttest.Run(cmd.Context(), modules.All, paths, only)
			if err != nil {
				return err
			}
			if err := cli.Show(cmd, report, func(w io.Writer) { report.Print(w, verbose) }); err != nil {
				return err
			}
			if report.Failed > 0 {
				return fmt.Errorf("%d of %d tests failed", report.Failed, len(report.Tests))
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&only, "run", "", "run only the tests whose names contain this `text`")
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "show the calls of the tests that pass too")
	return cmd
}
