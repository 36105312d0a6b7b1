// Command scpnode is a clustered Service Control Point, and the tools that go with it.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"scpnode/internal/server/daemon"
)

func main() {
	ctx, stop := daemon.Interruptible()
	status := execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "scpnode",
		Short:         "A clustered Service Control Point for CAMEL and INAP",
		Example:       "  scpnode demo\n  scpnode dev --dir /tmp/scp",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().Bool("json", false, "print JSON instead of text")
	root.AddCommand(
		demoCommand(), devCommand(), runCommand(), statusCommand(), memberCommand(), promoteCommand(),
		catalogCommand(), accountCommand(), priceCommand(), portedCommand(), tollFreeCommand(), cdrCommand(),
		callsCommand(), backupCommand(), restoreCommand(), auditCommand(), drillCommand(), versionCommand(),
		alarmsCommand(), statsCommand(), readyCommand(),
		tokenCommand(), changesCommand(),
		simCommand(), decodeCommand(),
		initCommand(), certCommand(), configCommand(),
	)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	return root
}

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := rootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "scpnode: interrupted")
		return 130
	default:
		fmt.Fprintln(stderr, "scpnode:", err)
		return 1
	}
}

// group returns a command that only holds others. An unknown one is an error, where cobra would show help
// and succeed.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(commands...)
	cmd.Example = commands[0].Example
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	set, _ := cmd.Flags().GetBool("json")
	return set
}

// show prints a result as JSON if that was asked for, and otherwise for people.
func show[T any](cmd *cobra.Command, result T, forPeople func(io.Writer)) error {
	if !wantsJSON(cmd) {
		forPeople(cmd.OutOrStdout())
		return nil
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

// narration is where a command tells what it is doing: nowhere, if its output is to be JSON.
func narration(cmd *cobra.Command) io.Writer {
	if wantsJSON(cmd) {
		return io.Discard
	}
	return cmd.OutOrStdout()
}
