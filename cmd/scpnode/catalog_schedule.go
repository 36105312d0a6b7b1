package main

import (
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func catalogScheduledCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "scheduled [ID]", Short: "List the catalogs that wait for their time, or print one", Args: cobra.MaximumNArgs(1),
		Example: "  scpnode catalog scheduled\n  scpnode catalog scheduled 3 > next.yaml",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		if len(args) == 0 {
			list, err := client.ScheduledCatalogs(cmd.Context())
			if err != nil {
				return err
			}
			return cli.Show(cmd, list, func(w io.Writer) { printer.ScheduledCatalogs(w, list) })
		}
		id, err := parseScheduled(args[0])
		if err != nil {
			return err
		}
		found, err := client.ScheduledCatalog(cmd.Context(), id)
		if err != nil {
			return err
		}
		return cli.Show(cmd, found, func(w io.Writer) { fmt.Fprint(w, found.Source) })
	})
}

func catalogCancelCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "cancel ID", Short: "Cancel a scheduled catalog", Args: cobra.ExactArgs(1), Example: "  scpnode catalog cancel 3",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		id, err := parseScheduled(args[0])
		if err != nil {
			return err
		}
		if err := client.CancelScheduledCatalog(cmd.Context(), id); err != nil {
			return err
		}
		result := struct {
			Cancelled uint64 `json:"cancelled"`
		}{id}
		return cli.Show(cmd, result, func(w io.Writer) { fmt.Fprintf(w, "Scheduled change %d is cancelled.\n", id) })
	})
}

func parseScheduled(text string) (uint64, error) {
	id, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not the ID of a scheduled change; `scpnode catalog scheduled` lists them", text)
	}
	return id, nil
}
