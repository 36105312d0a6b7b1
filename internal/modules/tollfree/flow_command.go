package tollfree

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/services"
	"scpnode/services/tollfree"
)

const flowServiceUsage = "the `name` of the service, if several have the flow"

func tollFreeCommand() *cobra.Command {
	return cli.Group("tollfree", "Inspect and change toll-free flows", flowListCommand(), flowShowCommand(), flowTraceCommand(),
		editCommand(), switchOverCommand(), switchBackCommand(), versionsCommand(), rollBackCommand(), countsCommand(), hashPINCommand())
}

func flowListCommand() *cobra.Command {
	return withClient(&cobra.Command{
		Use: "list", Short: "List the flows of the running catalog", Args: cobra.NoArgs, Example: "  scpnode tollfree list",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		flows, err := client.Flows(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, flows, func(w io.Writer) {
			columns := cli.NewTable(w)
			fmt.Fprintln(columns, "SERVICE\tFLOW\tSTEPS\tNUMBERS")
			for _, f := range flows {
				fmt.Fprintf(columns, "%s\t%s\t%d\t%s\n", f.Service, f.Flow, f.Steps, flowNumbers(f.Numbers))
			}
			columns.Flush()
		})
	})
}

func flowShowCommand() *cobra.Command {
	var service string
	cmd := withClient(&cobra.Command{
		Use: "show FLOW|NUMBER", Short: "Show a flow's steps, and the ways between them", Args: cobra.ExactArgs(1),
		Example: "  scpnode tollfree show 448081570002\n  scpnode tollfree show menu --json",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		graph, err := client.FlowGraph(cmd.Context(), service, args[0])
		if err != nil {
			return err
		}
		return cli.Show(cmd, graph, func(w io.Writer) { printFlowGraph(w, graph) })
	})
	cmd.Flags().StringVar(&service, "service", "", flowServiceUsage)
	return cmd
}

func printFlowGraph(w io.Writer, g tollfree.Graph) {
	fmt.Fprintf(w, "flow %s  numbers %s  time zone %s\n\n", g.Flow, flowNumbers(g.Numbers), g.TimeZone)
	if g.SwitchOver != "" {
		fmt.Fprintf(w, "Switched over: every new call goes to %s.\n\n", g.SwitchOver)
	}
	for _, step := range g.Steps {
		fmt.Fprintf(w, "%s: %s\n", step.Name, strings.TrimSpace(step.Kind+" "+step.Detail))
		columns := cli.NewTable(w)
		for _, e := range g.Edges {
			if e.From == step.Name {
				fmt.Fprintf(columns, "    %s\t-> %s\n", e.Label, e.To)
			}
		}
		columns.Flush()
	}
}

func flowTraceCommand() *cobra.Command {
	var (
		request TraceRequest
		full    []string
		lot     int
	)
	cmd := withClient(&cobra.Command{
		Use: "trace FLOW|NUMBER", Short: "Show the path that a call would take", Args: cobra.ExactArgs(1),
		Example: "  scpnode tollfree trace 448081570001 --attempts busy,answer\n" +
			"  scpnode tollfree trace 448081570002 --from 442079460999 --at '2026-12-25 09:30' --keys silence,2",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		request.To = args[0]
		for _, name := range full {
			request.Full = append(request.Full, tollfree.Name(name))
		}
		if cmd.Flags().Changed("lot") {
			request.Lot = &lot
		}
		trace, err := client.TraceFlow(cmd.Context(), request)
		if err != nil {
			return err
		}
		return cli.Show(cmd, trace, func(w io.Writer) { printFlowTrace(w, trace) })
	})
	flags := cmd.Flags()
	flags.StringVar(&request.Service, "service", "", flowServiceUsage)
	flags.StringVar(&request.From, "from", "", "the calling `number` (default none)")
	flags.StringVar(&request.At, "at", "", "the `time` of the call, in the flow's zone unless it has an offset (default now)")
	flags.StringSliceVar(&request.Keys, "keys", nil, "the `replies` to the prompts: keys, silence, or pin for the right PIN (default silence)")
	flags.StringSliceVar(&request.Attempts, "attempts", nil, "each attempt's `outcome`: answer, busy, no-answer or no-route (default answer)")
	flags.StringSliceVar(&full, "full", nil, "the limit `steps` that have no room")
	flags.IntVar(&lot, "lot", 0, "what the call draws at each split, from 0 to 99 (default a hash of the call)")
	flags.BoolVar(&request.NoResource, "no-resource", false, "fail every prompt, as CAP 1 does")
	return cmd
}

func printFlowTrace(w io.Writer, t tollfree.Trace) {
	fmt.Fprintf(w, "flow %s at %s\n", t.Flow, t.At.Format("Mon 2006-01-02 15:04 -07:00"))
	columns := cli.NewTable(w)
	for _, hop := range t.Hops {
		what := strings.Trim(hop.Action+": "+hop.Outcome, ": ")
		if hop.Next != "" {
			what += " -> " + string(hop.Next)
		}
		fmt.Fprintf(columns, "  %s\t%s\t%s\n", hop.Step, hop.Kind, what)
	}
	columns.Flush()
	result := "routed to " + string(t.RoutedTo)
	if t.Released != "" {
		result = "released: " + string(t.Released)
	}
	if !t.NeedsQuorum {
		result += " (needs no quorum)"
	}
	fmt.Fprintln(w, result)
}

func flowNumbers(numbers []services.Number) string { return strings.Trim(fmt.Sprint(numbers), "[]") }

// withClient is cli.WithClient for this module's Client.
func withClient(cmd *cobra.Command, run func(*cobra.Command, Client, []string) error) *cobra.Command {
	return cli.WithClient(cmd, func(cmd *cobra.Command, api *admin.Client, args []string) error { return run(cmd, Client{api}, args) })
}
