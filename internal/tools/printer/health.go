package printer

import (
	"fmt"
	"io"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/tools/cli"
)

// Alarms prints each alarm with its cause and remedy.
func Alarms(w io.Writer, alarms []cluster.Alarm) {
	if len(alarms) == 0 {
		fmt.Fprintln(w, "No alarms.")
	}
	for _, a := range alarms {
		fmt.Fprintf(w, "%-8s  %s, raised by %s, since %s\n", a.Severity, strings.TrimSpace(a.Name+" "+a.Subject), a.Node, a.Since.Format(time.RFC3339))
		fmt.Fprintf(w, "          %s\n          remedy: %s\n", oneLine(a.Cause), a.Remedy)
	}
}

// Stats prints each node's counts, and then its links.
func Stats(w io.Writer, stats cluster.Stats) {
	printCounts(w, stats)
	printLinks(w, stats.Nodes)
}

func printCounts(w io.Writer, stats cluster.Stats) {
	table := cli.NewTable(w)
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
	table.Flush()
}

// percentile returns the bound of the bucket that a percentile falls in.
func percentile(h cluster.Histogram, bounds []float64, percent uint64) string {
	var total, below uint64
	for _, count := range h.Counts {
		total += count
	}
	if total == 0 {
		return "-"
	}
	for i, count := range h.Counts[:min(len(h.Counts), len(bounds))] {
		below += count
		if 100*below >= percent*total {
			return fmt.Sprintf("<= %g ms", bounds[i])
		}
	}
	return fmt.Sprintf("> %g ms", bounds[len(bounds)-1])
}

func printLinks(w io.Writer, nodes []cluster.NodeStats) {
	table := cli.NewTable(w)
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
	table.Flush()
}
