package tollfree

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/services/tollfree"
)

const dryRunUsage = "only show the checker's findings"

// withFlow is withClient for a command whose first argument is a flow. It passes on the others.
func withFlow(cmd *cobra.Command, run func(*cobra.Command, FlowClient, []string) error) *cobra.Command {
	service := cmd.Flags().String("service", "", flowServiceUsage)
	return withClient(cmd, func(cmd *cobra.Command, client Client, args []string) error {
		return run(cmd, client.Flow(*service, args[0]), args[1:])
	})
}

// withChange is withFlow for a command that changes the flow, unless its flag --dry-run is set.
func withChange(cmd *cobra.Command, run func(*cobra.Command, FlowClient, []string) (FlowSteps, error)) *cobra.Command {
	return withFlow(cmd, func(cmd *cobra.Command, flow FlowClient, args []string) error {
		after, err := run(cmd, flow, args)
		if err != nil {
			return err
		}
		dryRun, _ := cmd.Flags().GetBool("dry-run") // false in a command that lacks it
		err = cli.Show(cmd, after, func(w io.Writer) { printChange(w, after, dryRun) })
		if err == nil && slices.ContainsFunc(after.Findings, func(f tollfree.Finding) bool { return !f.Warning }) {
			return errors.New("the checker refuses this change")
		}
		return err
	})
}

func printChange(w io.Writer, after FlowSteps, dryRun bool) {
	for _, finding := range after.Findings {
		if finding.Warning {
			fmt.Fprint(w, "warning: ")
		}
		fmt.Fprintln(w, finding)
	}
	switch to := after.Graph.SwitchOver; {
	case dryRun:
		fmt.Fprintln(w, "Nothing was saved.")
	case to != "":
		fmt.Fprintf(w, "New calls get version %d, and are switched over to %s.\n", after.Version, to)
	default:
		fmt.Fprintf(w, "New calls get version %d.\n", after.Version)
	}
}

func editCommand() *cobra.Command {
	var dryRun bool
	cmd := withChange(&cobra.Command{
		Use: "edit FLOW|NUMBER", Short: "Change, add or remove steps, as JSON on standard input says", Args: cobra.ExactArgs(1),
		Example: `  scpnode tollfree edit menu --dry-run < edit.json`,
	}, func(cmd *cobra.Command, flow FlowClient, _ []string) (FlowSteps, error) {
		var edit Edit
		if err := admin.StrictDecoder(cmd.InOrStdin()).Decode(&edit); err != nil {
			return FlowSteps{}, fmt.Errorf(`standard input must be JSON such as {"steps": {"sales": {"connect": "442079460002"}}}: %w`, err)
		}
		if edit.DryRun && !dryRun {
			return FlowSteps{}, errors.New("ask for a dry run with --dry-run")
		}
		edit.DryRun = dryRun
		return flow.Edit(cmd.Context(), edit)
	})
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, dryRunUsage)
	return cmd
}

func switchOverCommand() *cobra.Command {
	return withChange(&cobra.Command{
		Use: "switch-over FLOW|NUMBER STEP|NUMBER", Short: "Send every new call of a flow to a step or a number", Args: cobra.ExactArgs(2),
		Example: "  scpnode tollfree switch-over menu 442079460002",
	}, func(cmd *cobra.Command, flow FlowClient, args []string) (FlowSteps, error) {
		return flow.SwitchOver(cmd.Context(), args[0])
	})
}

func switchBackCommand() *cobra.Command {
	return withChange(&cobra.Command{
		Use: "switch-back FLOW|NUMBER", Short: "Take back a switch-over", Args: cobra.ExactArgs(1), Example: "  scpnode tollfree switch-back menu",
	}, func(cmd *cobra.Command, flow FlowClient, _ []string) (FlowSteps, error) {
		return flow.SwitchBack(cmd.Context())
	})
}

func rollBackCommand() *cobra.Command {
	var rollback Rollback
	cmd := withChange(&cobra.Command{
		Use: "rollback FLOW|NUMBER VERSION", Short: "Give one flow the steps of an earlier version", Args: cobra.ExactArgs(2),
		Example: "  scpnode tollfree rollback menu 1",
	}, func(cmd *cobra.Command, flow FlowClient, args []string) (after FlowSteps, err error) {
		if rollback.Version, err = strconv.ParseUint(args[0], 10, 64); err != nil {
			return after, fmt.Errorf("%.40q is not a version; `scpnode tollfree versions` lists them", args[0])
		}
		return flow.RollBack(cmd.Context(), rollback)
	})
	cmd.Flags().BoolVar(&rollback.DryRun, "dry-run", false, dryRunUsage)
	return cmd
}

func versionsCommand() *cobra.Command {
	return withFlow(&cobra.Command{
		Use: "versions FLOW|NUMBER", Short: "List the versions that changed a flow", Args: cobra.ExactArgs(1), Example: "  scpnode tollfree versions menu",
	}, func(cmd *cobra.Command, flow FlowClient, _ []string) error {
		versions, err := flow.Versions(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, versions, func(w io.Writer) {
			columns := cli.NewTable(w)
			fmt.Fprintln(columns, "VERSION\tAPPLIED\tBY\tCHANGE")
			for _, v := range versions {
				fmt.Fprintf(columns, "%d\t%s\t%s\t%s\n", v.Version, v.Applied.Format(time.RFC3339), cmp.Or(v.Author, "the operator"), v.Comment)
			}
			columns.Flush()
		})
	})
}

func countsCommand() *cobra.Command {
	var period time.Duration
	cmd := withFlow(&cobra.Command{
		Use: "counts FLOW|NUMBER", Short: "Count a flow's recent calls by step and by destination", Args: cobra.ExactArgs(1),
		Example: "  scpnode tollfree counts menu --period 15m",
	}, func(cmd *cobra.Command, flow FlowClient, _ []string) error {
		counts, err := flow.Counts(cmd.Context(), period)
		if err != nil {
			return err
		}
		return cli.Show(cmd, counts, func(w io.Writer) { printCounts(w, counts) })
	})
	cmd.Flags().DurationVar(&period, "period", time.Hour, "how far back to count, up to 24h")
	return cmd
}

func printCounts(w io.Writer, c Counts) {
	fmt.Fprintf(w, "%d ended and %d live since %s\n", c.Calls, c.Live, c.Since.Format(time.RFC3339))
	if c.Partial {
		fmt.Fprintln(w, "There was too much to read further back.")
	}
	columns := cli.NewTable(w)
	fmt.Fprintln(columns, "\nSTEP\tCALLS")
	for _, step := range slices.Sorted(maps.Keys(c.Steps)) {
		fmt.Fprintf(columns, "%s\t%d\n", step, c.Steps[step])
	}
	fmt.Fprintln(columns, "\nDESTINATION\tCALLS\tANSWERED")
	for _, d := range c.Destinations {
		fmt.Fprintf(columns, "%s\t%d\t%d\n", d.Number, d.Calls, d.Answered)
	}
	columns.Flush()
}
