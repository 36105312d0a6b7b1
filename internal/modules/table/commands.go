package table

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services"
	"scpnode/services/table"
)

func tableCommand() *cobra.Command {
	return cli.Group("table", "Manage named tables, such as rate decks and scripts' data",
		importCommand(), exportCommand(), listCommand(), showCommand(), diffCommand(),
		getCommand(), putCommand(), removeCommand(), undoCommand(), deleteCommand())
}

// withTable is cli.WithClient for a command whose first argument names a table. Run gets the other arguments.
func withTable(cmd *cobra.Command, run func(*cobra.Command, Client, []string) error) *cobra.Command {
	return cli.WithClient(cmd, func(cmd *cobra.Command, api *admin.Client, args []string) error {
		if err := services.CheckTableName(args[0]); err != nil {
			return err
		}
		// The Client retries for long, which a wrong address should not have to wait for.
		if _, err := api.WhoAmI(cmd.Context()); err != nil {
			if _, answered := errors.AsType[*admin.Problem](err); !answered {
				return err
			}
		}
		return run(cmd, NewClient(api, args[0]), args[1:])
	})
}

func listCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "list", Short: "List the tables", Args: cobra.NoArgs,
		Example: "  scpnode table list",
	}, func(cmd *cobra.Command, api *admin.Client, _ []string) error {
		list, err := List(cmd.Context(), api)
		if err != nil {
			return err
		}
		return cli.Show(cmd, list, func(w io.Writer) { printList(w, list) })
	})
}

func showCommand() *cobra.Command {
	const shownRows = 10
	return withTable(&cobra.Command{
		Use: "show NAME", Short: "Show a table's columns, uses, versions and first rows", Args: cobra.ExactArgs(1),
		Example: "  scpnode table show rates",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		details, err := client.Details(cmd.Context())
		if err != nil {
			return err
		}
		page, err := client.Page(cmd.Context(), details.Version, "", shownRows)
		if err != nil {
			return err
		}
		return cli.Show(cmd, details, func(w io.Writer) { printDetails(w, details, page) })
	})
}

func getCommand() *cobra.Command {
	var byPrefix bool
	cmd := withTable(&cobra.Command{
		Use: "get NAME KEY", Short: "Look a key up", Args: cobra.ExactArgs(2),
		Example: "  scpnode table get extensions 201\n  scpnode table get rates 442079460001 --prefix",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		row, err := client.Row(cmd.Context(), args[0], byPrefix)
		if err != nil {
			return err
		}
		return cli.Show(cmd, row, func(w io.Writer) { printRow(w, row) })
	})
	cmd.Flags().BoolVar(&byPrefix, "prefix", false, "find the row with the longest key that KEY starts with")
	return cmd
}

func putCommand() *cobra.Command {
	return withTable(&cobra.Command{
		Use: "put NAME KEY [COLUMN=VALUE]...", Short: "Add a row, or replace one", Args: cobra.MinimumNArgs(2),
		Long:    "Add a row, or replace the one with its key. A column that is not given is empty.",
		Example: "  scpnode table put extensions 204 msisdn=447700900004",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		values := map[string]string{}
		for _, arg := range args[1:] {
			column, value, ok := strings.Cut(arg, "=")
			if _, twice := values[column]; !ok || twice {
				return fmt.Errorf("%.40q: write COLUMN=VALUE, once for each column", arg)
			}
			values[column] = value
		}
		outcome, err := client.Put(cmd.Context(), args[0], values)
		return showOutcome(cmd, client, outcome, err)
	})
}

func removeCommand() *cobra.Command {
	return withTable(&cobra.Command{
		Use: "remove NAME KEY", Short: "Remove a row", Args: cobra.ExactArgs(2),
		Example: "  scpnode table remove extensions 204",
	}, func(cmd *cobra.Command, client Client, args []string) error {
		outcome, err := client.Remove(cmd.Context(), args[0])
		return showOutcome(cmd, client, outcome, err)
	})
}

func undoCommand() *cobra.Command {
	var undo Undo
	cmd := withTable(&cobra.Command{
		Use: "undo NAME", Short: "Bring an earlier version's rows back, as a new version", Args: cobra.ExactArgs(1),
		Example: "  scpnode table undo rates\n  scpnode table undo rates --to 3",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		outcome, err := confirmed(cmd, undo.Force, func(force bool) (table.Outcome, error) {
			return client.Undo(cmd.Context(), Undo{undo.To, force})
		})
		return showOutcome(cmd, client, outcome, err)
	})
	cmd.Flags().Uint64Var(&undo.To, "to", 0, "the `version` to go back to (default the one before the current one)")
	addForce(cmd, &undo.Force)
	return cmd
}

func deleteCommand() *cobra.Command {
	var force bool
	cmd := withTable(&cobra.Command{
		Use: "delete NAME", Short: "Delete a table with all its versions", Args: cobra.ExactArgs(1),
		Example: "  scpnode table delete old-rates",
	}, func(cmd *cobra.Command, client Client, _ []string) error {
		outcome, err := confirmed(cmd, force, func(force bool) (table.Outcome, error) { return client.Delete(cmd.Context(), force) })
		if err != nil {
			return err
		}
		return cli.Show(cmd, outcome, func(w io.Writer) { fmt.Fprintf(w, "deleted %s: rows %d\n", client.name, outcome.Removed) })
	})
	addForce(cmd, &force)
	return cmd
}

func addForce(cmd *cobra.Command, force *bool) {
	cmd.Flags().BoolVar(force, "force", false, "do not ask, however much of the table this removes")
}

// confirmed makes a change again with force, if it needs that and the user agrees.
func confirmed(cmd *cobra.Command, force bool, change func(force bool) (table.Outcome, error)) (table.Outcome, error) {
	outcome, err := change(force)
	if errors.Is(err, table.ErrNeedsForce) && sheetcli.Confirm(cmd, err) {
		return change(true)
	}
	return outcome, withForceHint(err)
}

func withForceHint(err error) error {
	if errors.Is(err, table.ErrNeedsForce) {
		return fmt.Errorf("%w; if that is meant, give --force", err)
	}
	return err
}

func showOutcome(cmd *cobra.Command, client Client, outcome table.Outcome, err error) error {
	if err != nil {
		return err
	}
	return cli.Show(cmd, outcome, func(w io.Writer) { printOutcome(w, client.name, outcome) })
}
