package printer

import (
	"fmt"
	"io"
	"strings"

	"scpnode/cluster"
	"scpnode/internal/tools/cli"
)

// Members prints a table of the members, and any warnings.
func Members(w io.Writer, view cluster.Membership) {
	table := cli.NewTable(w)
	fmt.Fprintln(table, "member\tsite\trole\tstate\tshards\tleads\tlag")
	for _, m := range view.Members {
		var leads int
		var lag uint64
		var silence int64
		for _, c := range m.Copies {
			lag, silence = max(lag, c.LagBatches), max(silence, c.SilenceMs)
			if c.Role == "leader" {
				leads++
			}
		}
		if m.Unreachable != "" {
			fmt.Fprintf(table, "%s\t%s\t%v\tunreachable\t\t\t%s\n", m.ID, m.Site, m.Role, m.Unreachable)
			continue
		}
		fmt.Fprintf(table, "%s\t%s\t%v\t%s\t%d\t%d\t%d batches, %d ms\n", m.ID, m.Site, m.Role, stateOf(m), len(m.Copies), leads, lag, silence)
	}
	table.Flush()
	fmt.Fprintf(w, "Epoch %d, feature level %d.\n", view.Epoch, view.FeatureLevel)
	if len(view.LeaderSites) > 0 {
		fmt.Fprintf(w, "Leaders prefer %s.\n", strings.Join(view.LeaderSites, ", then "))
	}
	if !view.Settled {
		fmt.Fprintln(w, "Some group lacks a leader, or has yet to get the voters that it should have.")
	}
	for _, warning := range view.Warnings {
		fmt.Fprintf(w, "Warning: %s.\n", warning)
	}
}

func stateOf(m cluster.MemberStatus) string {
	switch {
	case m.Leaving:
		return "leaving"
	case m.Idle:
		return "drained"
	case m.Drained:
		return "draining"
	case m.Ready:
		return "ready"
	default:
		return "not-ready"
	}
}
