package main

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func changesCommand() *cobra.Command {
	var q cluster.ChangeQuery
	var since string
	cmd := cli.WithClient(&cobra.Command{
		Use: "changes", Short: "Show who changed what, oldest first; with --json, as JSON Lines", Args: cobra.NoArgs,
		Example: "  scpnode changes --author alice\n  scpnode changes --subject 447700900123 --since 7d\n  scpnode changes --no-accounts --since all",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) (err error) {
		if since != "all" {
			if q.Since, err = parseWhen(since, func(d time.Duration) time.Time { return time.Now().Add(-d) }); err != nil {
				return fmt.Errorf("--since: %w", err)
			}
		}
		return listChanges(cmd, client, q)
	})
	flags := cmd.Flags()
	flags.StringVar(&since, "since", "24h", "from `when`: 30m or 7d ago, a time such as 2030-01-31, or all")
	flags.StringVar(&q.Author, "author", "", "only those of the token with this `name`")
	flags.StringVar(&q.Subject, "subject", "", "only those to this account, member or token")
	flags.BoolVar(&q.SkipAccounts, "no-accounts", false, "leave out the changes to accounts, which is much quicker")
	return cmd
}

// listChanges prints each page as it comes, since there may be millions of changes.
func listChanges(cmd *cobra.Command, client *admin.Client, q cluster.ChangeQuery) (err error) {
	lines, found := json.NewEncoder(cmd.OutOrStdout()), 0
	for page := (cluster.ChangePage{More: true}); page.More; found += len(page.Changes) {
		if page, err = client.Changes(cmd.Context(), q, page.Next); err != nil {
			return err
		}
		printer.Changes(cli.TextOutput(cmd), page.Changes)
		for i := 0; i < len(page.Changes) && cli.WantsJSON(cmd); i++ {
			if err := lines.Encode(page.Changes[i]); err != nil {
				return err
			}
		}
	}
	if found == 0 {
		fmt.Fprintln(cli.TextOutput(cmd), "No changes.")
	}
	return nil
}

// parseWhen reads a time, a date in UTC, or a length of time, which fromNow turns into a time.
func parseWhen(text string, fromNow func(time.Duration) time.Time) (time.Time, error) {
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		if n, err := strconv.ParseUint(days, 10, 16); err == nil {
			return fromNow(time.Duration(n) * 24 * time.Hour), nil
		}
	}
	if length, err := time.ParseDuration(text); err == nil && length >= 0 {
		return fromNow(length), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a length such as 12h or 90d, nor a time such as 2030-01-31 or 2030-01-31T02:00:00Z", text)
}
