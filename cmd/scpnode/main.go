// Command scpnode is a clustered Service Control Point, and the tools that go with it. This package only defines
// flags and calls the libraries. The commands of each kind of service come from the list in internal/modules.
package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"scpnode/internal/modules"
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
		catalogCommand(), scriptCommand(), cdrCommand(),
		callsCommand(), backupCommand(), restoreCommand(), auditCommand(), drillCommand(), versionCommand(),
		alarmsCommand(), statsCommand(), readyCommand(),
		tokenCommand(), changesCommand(),
		simCommand(), decodeCommand(),
		initCommand(), certCommand(), configCommand(),
	)
	root.AddCommand(modules.All.Commands()...)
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
