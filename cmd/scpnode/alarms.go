package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

func alarmsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "alarms", Short: "Show what is wrong with the cluster now, and where the remedy is", Args: cobra.NoArgs,
		Example: "  scpnode alarms\n  scpnode alarms --fail-on critical",
	}
	var failOn []cluster.Severity
	cmd.Flags().Func("fail-on", "exit with 1 if there is an alarm of this `severity` or worse: warning or critical", func(s string) error {
		worstFirst := []cluster.Severity{cluster.Critical, cluster.Warning}
		if failOn = worstFirst[:slices.Index(worstFirst, cluster.Severity(s))+1]; len(failOn) == 0 {
			return fmt.Errorf("it is neither %s nor %s", cluster.Warning, cluster.Critical)
		}
		return nil
	})
	return withClient(cmd, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		list, err := client.Alarms(cmd.Context())
		if err == nil {
			err = show(cmd, list, func(w io.Writer) { printAlarms(w, list.Alarms) })
		}
		if err == nil && len(list.Alarms) > 0 && slices.Contains(failOn, list.Alarms[0].Severity) {
			err = fmt.Errorf("the alarm %s is raised", list.Alarms[0].Name)
		}
		return err
	})
}

func printAlarms(w io.Writer, alarms []cluster.Alarm) {
	if len(alarms) == 0 {
		fmt.Fprintln(w, "No alarms.")
	}
	for _, a := range alarms {
		fmt.Fprintf(w, "%-8s  %s, raised by %s, since %s\n", a.Severity, strings.TrimSpace(a.Name+" "+a.Subject), a.Node, a.Since.Format(time.RFC3339))
		fmt.Fprintf(w, "          %s\n          remedy: %s\n", oneLine(a.Cause), a.Remedy)
	}
}

// oneLine keeps a peer's words from driving the terminal, and leaves their quotation marks alone.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }), " ")
}
