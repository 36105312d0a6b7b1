package printer

import (
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/setup"
)

// NextSteps prints the nodes that `scpnode init` has written, and what the operator does next.
func NextSteps(w io.Writer, plan setup.Plan, r *setup.Result) {
	var urls []string
	table := cli.NewTable(w)
	fmt.Fprintln(table, "node\tsite\tAPI\tM3UA\tfolder")
	for _, n := range r.Nodes {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", n.ID, n.Site, n.Admin, n.M3UA, n.Dir)
		urls = append(urls, n.Admin)
	}
	table.Flush()
	fmt.Fprintf(w, `
1. Copy the files of each node's folder to /etc/scpnode on its host. There, start the service, or:

     scpnode run --config /etc/scpnode/scpnode.yaml

2. Save the admin token now. It is not shown again.

     export SCPNODE_URL=%s
     export SCPNODE_CA=%s
     export SCPNODE_TOKEN=%s
     scpnode member list

3. Keep %s off the nodes, and safe: whoever has it can make a node's certificate.
   You need it within %d days, for: scpnode cert renew --dir %s
`, strings.Join(urls, ","), shellWord(r.CA), r.Token, filepath.Join(plan.Dir, "ca-key.pem"), plan.Days, shellWord(plan.Dir))
	if len(plan.Allow) == 0 && !plan.AllowAny {
		fmt.Fprintln(w, "\nNo switch or STP can connect yet. List them under signalling in each scpnode.yaml.")
	}
}

var plainWord = regexp.MustCompile(`^[\w./:@+-]+$`)

// shellWord makes a path safe to paste.
func shellWord(path string) string {
	if plainWord.MatchString(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

// Certificates prints where each new certificate is, and what it is for.
func Certificates(w io.Writer, all ...setup.Certified) {
	for _, c := range all {
		fmt.Fprintf(w, "%s: until %s, for %s\n", c.Dir, c.Expires.Format(time.DateOnly), strings.Join(c.Hosts, ", "))
	}
}

// ConfigReport prints the ports, certificates and warnings of a node whose files are good.
func ConfigReport(w io.Writer, report *setup.Report) {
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
}
