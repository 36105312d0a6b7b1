package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
)

func readyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ready", Short: "Succeed only if every node of --url can serve a call; it needs no token", Args: cobra.NoArgs,
		Example: "  scpnode ready --url https://n1:7003 --wait 2m",
	}
	wait := cmd.Flags().Duration("wait", 0, "how long to keep trying")
	return cli.WithClient(cmd, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		for deadline := time.Now().Add(*wait); ; time.Sleep(200 * time.Millisecond) {
			err := allReady(cmd.Context(), client)
			if err == nil {
				return cli.Show(cmd, map[string]bool{"ready": true}, func(w io.Writer) { fmt.Fprintln(w, "ready") })
			}
			if time.Now().After(deadline) || cmd.Context().Err() != nil {
				return err
			}
		}
	})
}

func allReady(ctx context.Context, client *admin.Client) error {
	const answerWithin = 5 * time.Second
	for _, url := range client.URLs {
		ctx, cancel := context.WithTimeout(ctx, answerWithin)
		err := client.At(url).Ready(ctx)
		cancel()
		if err != nil {
			return fmt.Errorf("%s is not ready: %w", url, err)
		}
	}
	return nil
}
