package main

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

func statsCommand() *cobra.Command {
	return withClient(&cobra.Command{
		Use: "stats", Short: "Show each node's calls, failures, latency and links since it started", Args: cobra.NoArgs, Example: "  scpnode stats",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		stats, err := client.Stats(cmd.Context())
		if err != nil {
			return err
		}
		return show(cmd, stats, func(w io.Writer) { printCounts(w, stats); printLinks(w, stats.Nodes) })
	})
}

func printCounts(w io.Writer, stats cluster.Stats) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "node\tsite\tcalls\tfailures\treply p50\tp99\tup\tversion")
	for _, n := range stats.Nodes {
		if n.Unreachable != "" {
			fmt.Fprintf(table, "%s\t%s\t\t\t\t\t\t%s\n", n.ID, n.Site, oneLine(n.Unreachable))
			continue
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\t%s\t%v\t%s\n", n.ID, n.Site, n.Calls, n.Failures,
			percentile(n.ReplyLatency, stats.LatencyBoundsMs, 50), percentile(n.ReplyLatency, stats.LatencyBoundsMs, 99),
			stats.At.Sub(n.Started).Round(time.Second), n.Version)
	}
	_ = table.Flush() // as with all printing
}

// percentile names the bucket that it falls in.
func percentile(h cluster.Histogram, bounds []float64, percent uint64) string {
	var total, below uint64
	for _, count := range h.Counts {
		total += count
	}
	if total == 0 {
		return "-"
	}
	for i, count := range h.Counts[:min(len(h.Counts), len(bounds))] {
		if below += count; 100*below >= percent*total {
			return fmt.Sprintf("<= %g ms", bounds[i])
		}
	}
	return fmt.Sprintf("> %g ms", bounds[len(bounds)-1])
}

func printLinks(w io.Writer, nodes []cluster.NodeStats) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	heading := "\nnode\tlink\tpeer\tstate\n"
	row := func(node, link, peer, state, problem string) {
		if problem != "" {
			state += ": " + oneLine(problem)
		}
		fmt.Fprintf(table, "%s%s\t%s\t%s\t%s\n", heading, node, link, peer, state)
		heading = ""
	}
	for _, n := range nodes {
		for _, link := range n.Links {
			row(n.ID, link.Name, link.Peer, link.State.String(), link.LastError)
		}
		for _, peer := range n.DiameterPeers {
			state := "closed"
			if peer.Open {
				state = "open"
			}
			row(n.ID, "diameter", peer.Address, state, peer.Problem)
		}
	}
	_ = table.Flush() // as with all printing
}
