// Package cli holds what the commands of scpnode and of its modules share: the flags that find a cluster, and
// output as text or JSON. It defines no command.
package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
)

// Group returns a command that only holds others. An unknown one is an error, where cobra would show help
// and succeed.
func Group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(commands...)
	cmd.Example = commands[0].Example
	return cmd
}

// Require makes flags mandatory. The command must have defined them.
func Require(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		cobra.CheckErr(cmd.MarkFlagRequired(flag))
	}
}

// WantsJSON reports whether --json was given.
func WantsJSON(cmd *cobra.Command) bool {
	set, _ := cmd.Flags().GetBool("json")
	return set
}

// Show prints a result as JSON if that was asked for, and otherwise for people.
func Show[T any](cmd *cobra.Command, result T, forPeople func(io.Writer)) error {
	if !WantsJSON(cmd) {
		forPeople(cmd.OutOrStdout())
		return nil
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

// TextOutput is where a command prints text as it goes. With --json the text is discarded.
func TextOutput(cmd *cobra.Command) io.Writer {
	if WantsJSON(cmd) {
		return io.Discard
	}
	return cmd.OutOrStdout()
}

// NewProgress returns a bar on standard error, which leaves standard output to the result.
func NewProgress(cmd *cobra.Command, total int64, unit string) *progressbar.ProgressBar {
	w := cmd.ErrOrStderr()
	if WantsJSON(cmd) {
		w = io.Discard
	}
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(w),
		progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString(unit),
		progressbar.OptionThrottle(250*time.Millisecond), progressbar.OptionOnCompletion(func() { fmt.Fprintln(w) }),
	)
}

// NewTable returns a writer that lines up cells which are separated by tabs. It needs a Flush.
func NewTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }
