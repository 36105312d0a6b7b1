package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func catalogApplyCommand() *cobra.Command {
	return withCatalogChange(&cobra.Command{
		Use: "apply FILE", Short: "Give new calls a new catalog, now or at a set time",
		Example: "  scpnode catalog apply catalog.yaml --comment 'Weekend tariff'\n  scpnode catalog apply catalog.yaml --strict --at 2030-01-31T02:00:00Z",
	}, func(ctx context.Context, change *admin.CatalogChange, path string) (name string, err error) {
		_, source, err := config.ReadSubmittedCatalog(ctx, path, modules.All.Kinds())
		change.Source = string(source)
		return path, err
	})
}

func catalogRollbackCommand() *cobra.Command {
	return withCatalogChange(&cobra.Command{
		Use: "rollback VERSION", Short: "Apply an earlier version again, as a new one", Example: "  scpnode catalog rollback 7",
	}, func(_ context.Context, change *admin.CatalogChange, version string) (name string, err error) {
		change.RollBackTo, err = parseVersion(version)
		return "version " + version, err
	})
}

// readChange fills in a change from the command's argument, and returns what to call the catalog in warnings.
type readChange func(ctx context.Context, change *admin.CatalogChange, arg string) (name string, err error)

func withCatalogChange(cmd *cobra.Command, read readChange) *cobra.Command {
	var change admin.CatalogChange
	var at string
	var yes bool
	cmd.Args = cobra.ExactArgs(1)
	flags := cmd.Flags()
	flags.StringVar(&change.Comment, "comment", "", "why, for the list of versions")
	flags.Uint64Var(&change.Replaces, "replaces", 0, "refuse unless this `version` is the current one")
	flags.BoolVar(&change.DryRun, "dry-run", false, "show the difference and the warnings, and change nothing")
	flags.BoolVar(&change.Strict, "strict", false, "refuse if there is a warning")
	flags.BoolVar(&yes, "yes", false, "do not ask about warnings on a terminal")
	flags.StringVar(&at, "at", "", "apply it `when`: in 30m or 7d, or at a time such as 2030-01-31 (UTC) or 2030-01-31T02:00:00+01:00")
	return cli.WithClient(cmd, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		name, err := read(cmd.Context(), &change, args[0])
		if err != nil {
			return err
		}
		if flags.Changed("at") { // an empty one, from a script's unset variable, must not mean now
			if change.At, err = parseWhen(at, time.Now().Add); err != nil {
				return fmt.Errorf("--at: %w", err)
			}
		}
		shown := false
		if !yes && !change.DryRun && !change.Strict && !cli.WantsJSON(cmd) && onTerminal(cmd) {
			if shown, err = confirmChange(cmd, client, &change, name); err != nil {
				return err
			}
		}
		diff, err := client.ChangeCatalog(cmd.Context(), change)
		if err != nil {
			return err
		}
		return cli.Show(cmd, diff, func(w io.Writer) {
			if shown {
				fmt.Fprintln(w, resultOfChange(change, diff))
				return
			}
			fmt.Fprintln(w, diff.Diff+resultOfChange(change, diff))
			printer.CatalogWarnings(w, name, diff.Warnings)
		})
	})
}

func resultOfChange(change admin.CatalogChange, diff admin.CatalogDiff) string {
	switch {
	case diff.Scheduled != 0:
		return fmt.Sprintf("Scheduled change %d is due at %s.", diff.Scheduled, change.At.UTC().Format(time.RFC3339))
	case diff.Diff == "":
		return fmt.Sprintf("Version %d is the same already.", diff.From)
	case change.DryRun:
		return "Nothing was changed."
	default:
		return fmt.Sprintf("New calls get version %d.", diff.To)
	}
}

// onTerminal reports whether somebody can both see a question and answer it.
func onTerminal(cmd *cobra.Command) bool {
	in, inIsFile := cmd.InOrStdin().(*os.File)
	out, outIsFile := cmd.OutOrStdout().(*os.File)
	return inIsFile && outIsFile && term.IsTerminal(int(in.Fd())) && term.IsTerminal(int(out.Fd()))
}

// confirmChange asks if the change has warnings, and ties the change to the version that they were worked out against.
func confirmChange(cmd *cobra.Command, client *admin.Client, change *admin.CatalogChange, name string) (shown bool, err error) {
	dryRun := *change
	dryRun.DryRun = true
	diff, err := client.ChangeCatalog(cmd.Context(), dryRun)
	if err != nil {
		return false, err
	}
	change.Replaces = cmp.Or(change.Replaces, diff.From)
	if diff.Diff == "" || admin.RefuseWarnings(diff.Warnings) == nil {
		return false, nil
	}
	w := cmd.OutOrStdout()
	fmt.Fprint(w, diff.Diff)
	printer.CatalogWarnings(w, name, diff.Warnings)
	fmt.Fprint(w, "Apply it anyway? [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // no line is no
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-cmd.Context().Done():
		return true, cmd.Context().Err()
	case answer := <-answers:
		if answer != "y" && answer != "yes" {
			return true, errors.New("nothing was changed")
		}
		return true, nil
	}
}
