package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/drill"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/cli"
)

func drillCommand() *cobra.Command {
	var commands []*cobra.Command
	for _, d := range drill.All {
		commands = append(commands, oneDrillCommand(d))
	}
	cmd := cli.Group("drill", "Rehearse a disaster on a throw-away cluster, under call load", commands...)
	cmd.Example = "  scpnode drill site-loss --out reports --max-pause 1.5s"
	return cmd
}

func oneDrillCommand(d drill.Drill) *cobra.Command {
	var o drill.Options
	var out string
	cmd := &cobra.Command{
		Use: d.Name, Short: d.Short, Args: cobra.NoArgs, Example: "  scpnode drill " + d.Name + " --out reports",
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case o.MaxPause < 0:
				return errors.New("--max-pause cannot be negative")
			case o.AnswerWithin <= 0:
				return errors.New("--answer-within must be above zero")
			case o.Rate < 1 || o.Rate > drill.MaxRate:
				return fmt.Errorf("--rate must be from 1 to %d calls a second", drill.MaxRate)
			}
			if err := os.MkdirAll(out, 0o755); err != nil {
				return fmt.Errorf("the folder for the report: %w", err)
			}
			o.Out, o.Command = cli.TextOutput(cmd), runbookRunner(cmd.Root())
			report, err := d.Run(cmd.Context(), o)
			if err != nil {
				return err
			}
			base, errSave := report.Save(out)
			err = cli.Show(cmd, report, func(w io.Writer) {
				fmt.Fprintln(w)
				report.Summarize(w)
				if errSave == nil {
					fmt.Fprintf(w, "The report is in %s.html, .txt and .json.\n", base)
				}
			})
			return errors.Join(report.Err(), errSave, err)
		},
	}
	cmd.Flags().StringVar(&out, "out", ".", "the `folder` for the report's three files")
	cmd.Flags().IntVar(&o.Rate, "rate", drill.DefaultRate, "new calls in a second")
	var defaults config.Signalling
	defaults.SetDefaults()
	cmd.Flags().DurationVar(&o.AnswerWithin, "answer-within", defaults.AnswerWithin, "how long the nodes keep a new call waiting before they refuse it")
	cmd.Flags().DurationVar(&o.MaxPause, "max-pause", 0, "fail if calls pause for longer (default: no limit)")
	return cmd
}

// runbookRunner runs a drill's commands as an operator's shell would. The drill's cluster takes the place of
// SCPNODE_URL and SCPNODE_TOKEN, which may name a real one.
func runbookRunner(root *cobra.Command) drill.Command {
	return func(ctx context.Context, cluster *admin.Client, args []string) (string, error) {
		if cmd, _, err := root.Find(args); err == nil && cmd.Flags().Lookup("token") != nil {
			args = append(args, "--token", cluster.Token)
			if !slices.Contains(args, "--url") {
				args = append(args, "--url", strings.Join(cluster.URLs, ","))
			}
		}
		var stdout, stderr strings.Builder
		if execute(ctx, args, strings.NewReader(""), &stdout, &stderr) != 0 {
			return stdout.String(), errors.New(strings.TrimSpace(stderr.String()))
		}
		return stdout.String(), nil
	}
}
