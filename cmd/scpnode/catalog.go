package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/services/catalog"
)

func catalogCommand() *cobra.Command {
	return cli.Group("catalog", "Check, change and roll back the services",
		catalogCheckCommand(), catalogTryCommand(), catalogApplyCommand(), catalogRollbackCommand(), catalogScheduledCommand(), catalogCancelCommand(),
		catalogShowCommand(), catalogVersionsCommand(), catalogDiffCommand())
}

func catalogCheckCommand() *cobra.Command {
	var strict bool
	cmd := &cobra.Command{
		Use: "check FILE", Short: "Check a catalog file, with no cluster", Args: cobra.ExactArgs(1), Example: "  scpnode catalog check catalog.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			checked, _, err := config.ReadSubmittedCatalog(cmd.Context(), args[0], modules.All.Kinds())
			if err != nil {
				return err
			}
			verdict := struct {
				Valid    bool              `json:"valid"`
				Warnings []catalog.Warning `json:"warnings,omitempty"`
			}{true, checked.WarningsIn(catalog.Surroundings{})}
			if err := admin.RefuseWarnings(verdict.Warnings); strict && err != nil {
				return err
			}
			return cli.Show(cmd, verdict, func(w io.Writer) {
				fmt.Fprintln(w, "The catalog is valid.")
				printer.CatalogWarnings(w, args[0], verdict.Warnings)
			})
		},
	}
	cmd.Flags().BoolVar(&strict, "strict", false, "fail if there is a warning")
	return cmd
}

func catalogShowCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "show [VERSION]", Short: "Print the current catalog, or an earlier one", Args: cobra.MaximumNArgs(1),
		Example: "  scpnode catalog show > catalog.yaml",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) (err error) {
		var version uint64
		if len(args) > 0 {
			if version, err = parseVersion(args[0]); err != nil {
				return err
			}
		}
		found, err := client.Catalog(cmd.Context(), version)
		if err != nil {
			return err
		}
		return cli.Show(cmd, found, func(w io.Writer) { fmt.Fprint(w, found.Source) })
	})
}

func catalogVersionsCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "versions", Short: "List the versions that are kept", Args: cobra.NoArgs, Example: "  scpnode catalog versions",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		versions, err := client.CatalogVersions(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, versions, func(w io.Writer) {
			for _, v := range versions {
				fmt.Fprintf(w, "%4d  %s  %s\n", v.Version, v.Applied.Format(time.RFC3339), v.Comment)
			}
		})
	})
}

func catalogDiffCommand() *cobra.Command {
	return cli.WithClient(&cobra.Command{
		Use: "diff FROM TO", Short: "Compare two versions; apply --dry-run compares a file", Args: cobra.ExactArgs(2),
		Example: "  scpnode catalog diff 7 8",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		from, errFrom := parseVersion(args[0])
		to, errTo := parseVersion(args[1])
		if err := cmp.Or(errFrom, errTo); err != nil {
			return err
		}
		diff, err := client.DiffCatalog(cmd.Context(), from, to)
		if err != nil {
			return err
		}
		return cli.Show(cmd, diff, func(w io.Writer) { fmt.Fprint(w, diff.Diff) })
	})
}

func parseVersion(text string) (uint64, error) {
	version, err := strconv.ParseUint(text, 10, 64)
	if err != nil || version == 0 {
		return 0, fmt.Errorf("%q is not a version; `scpnode catalog versions` lists them", text)
	}
	return version, nil
}
