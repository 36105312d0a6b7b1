package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func alarmsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "alarms", Short: "Show what is wrong with the cluster now, and where the remedy is", Args: cobra.NoArgs,
		Example: "  scpnode alarms\n  scpnode alarms --fail-on critical",
	}
	var failOn []cluster.Severity
	cmd.Flags().Func("fail-on", "exit with 1 if there is an alarm of this `severity` or worse: warning or critical", func(s string) error {
		worstFirst := []cluster.Severity{cluster.Critical, cluster.Warning}
		failOn = worstFirst[:slices.Index(worstFirst, cluster.Severity(s))+1]
		if len(failOn) == 0 {
			return fmt.Errorf("it is neither %s nor %s", cluster.Warning, cluster.Critical)
		}
		return nil
	})
	return cli.WithClient(cmd, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		list, err := client.Alarms(cmd.Context())
		if err == nil {
			err = cli.Show(cmd, list, func(w io.Writer) { printer.Alarms(w, list.Alarms) })
		}
		if err == nil && len(list.Alarms) > 0 && slices.Contains(failOn, list.Alarms[0].Severity) {
			err = fmt.Errorf("the alarm %s is raised", list.Alarms[0].Name)
		}
		return err
	})
}
