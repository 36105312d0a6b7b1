package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/services"
)

// searchPages is how many requests one search makes before it says how to go on.
const searchPages = 20

func callsCommand() *cobra.Command {
	return cli.Group("calls", "Find a past or live call, and see what happened to it", callsSearchCommand(), callsShowCommand(), callsPcapCommand())
}

func callsSearchCommand() *cobra.Command {
	var search admin.CallSearch
	var since, until string
	cmd := cli.WithClient(&cobra.Command{
		Use: "search [NUMBER]", Short: "List calls, newest first, by all or part of a number and by when they began", Args: cobra.MaximumNArgs(1),
		Example: "  scpnode calls search 447700900123 --since 2h\n  scpnode calls search --live\n" +
			"  scpnode calls search 900123 --since 2030-01-31T14:00:00Z --until 2030-01-31T14:05:00Z",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		var errSince, errUntil error
		search.Number = cmp.Or(args...)
		search.Since, errSince = pastTime("--since", since)
		search.Until, errUntil = pastTime("--until", until)
		if err := cmp.Or(errSince, errUntil); err != nil {
			return err
		}
		if search.Limit < 1 || search.Limit > admin.MaxCalls {
			return fmt.Errorf("--limit must be from 1 to %d", admin.MaxCalls)
		}
		page, err := searchCalls(cmd.Context(), client, search)
		if err != nil {
			return err
		}
		return cli.Show(cmd, page, func(w io.Writer) { printer.Calls(w, page) })
	})
	flags := cmd.Flags()
	flags.StringVar(&since, "since", "", "the earliest `time`: 2030-01-31T14:00:00Z, or how long ago, such as 15m")
	flags.StringVar(&until, "until", "", "the latest `time`, in the same forms")
	flags.BoolVar(&search.Live, "live", false, "only the calls that are up")
	flags.IntVar(&search.Limit, "limit", 50, "the most calls to list")
	flags.StringVar(&search.Cursor, "cursor", "", "go on from where the same search stopped")
	return cmd
}

func pastTime(flag, text string) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return time.Now().Add(-ago), nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil && text != "" {
		return at, fmt.Errorf("%s: %.40q is neither a time such as 2030-01-31T14:00:00Z nor an age such as 15m", flag, text)
	}
	return at, nil
}

// searchCalls reads pages until it has enough calls. A page may be short, since the server limits what it scans.
func searchCalls(ctx context.Context, client *admin.Client, search admin.CallSearch) (page cluster.CallPage, err error) {
	calls := []cluster.Call{}
	for range searchPages {
		page, err = client.Calls(ctx, search)
		calls, search.Cursor = append(calls, page.Calls...), page.Next
		search.Limit -= len(page.Calls)
		if search.Limit == 0 || page.Next == "" {
			break
		}
	}
	page.Calls = calls
	return page, err
}

// withCall makes a command about one call, which its argument or --last names.
func withCall(cmd *cobra.Command, run func(*cobra.Command, *admin.Client, services.CallID) error) *cobra.Command {
	last := cmd.Flags().String("last", "", "take the newest call with this `number`, in place of an ID")
	cmd.Args = cobra.MaximumNArgs(1)
	return cli.WithClient(cmd, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		if (len(args) == 0) == (*last == "") {
			return errors.New("give either a call's ID, from `scpnode calls search`, or --last NUMBER")
		}
		if *last != "" {
			page, err := searchCalls(cmd.Context(), client, admin.CallSearch{Number: *last, Limit: 1})
			if len(page.Calls) == 0 {
				return cmp.Or(err, fmt.Errorf("found no call with %s; `scpnode calls search` can look by time", *last))
			}
			args = []string{page.Calls[0].Record.ID}
		}
		id, err := admin.ParseCallID(args[0])
		if err != nil {
			return err
		}
		return run(cmd, client, id)
	})
}

func callsShowCommand() *cobra.Command {
	var fields bool
	cmd := withCall(&cobra.Command{
		Use: "show (ID | --last NUMBER)", Short: "Show a call as a ladder, with its money and where it changed node",
		Example: "  scpnode calls show 1042\n  scpnode calls show --last 447700900123 --fields",
	}, func(cmd *cobra.Command, client *admin.Client, id services.CallID) error {
		view, err := client.Call(cmd.Context(), id)
		if err != nil {
			return err
		}
		return cli.Show(cmd, view, func(w io.Writer) { printer.Ladder(w, view, fields) })
	})
	cmd.Flags().BoolVar(&fields, "fields", false, "show every decoded field of each message")
	return cmd
}

func callsPcapCommand() *cobra.Command {
	var output string
	cmd := withCall(&cobra.Command{
		Use: "pcap (ID | --last NUMBER)", Short: "Save a call's messages as a packet capture, though none was running",
		Example: "  scpnode calls pcap 1042\n  scpnode calls pcap --last 447700900123 --output call.pcap",
	}, func(cmd *cobra.Command, client *admin.Client, id services.CallID) error {
		capture, err := client.CallPcap(cmd.Context(), id)
		if err != nil {
			return err
		}
		if output == "-" {
			_, err = cmd.OutOrStdout().Write(capture)
			return err
		}
		saved := struct {
			File  string `json:"file"`
			Bytes int    `json:"bytes"`
		}{cmp.Or(output, fmt.Sprintf("call-%v.pcap", id)), len(capture)}
		if err := os.WriteFile(saved.File, capture, 0o600); err != nil {
			return err
		}
		return cli.Show(cmd, saved, func(w io.Writer) { fmt.Fprintf(w, "wrote %s, %d bytes\n", saved.File, saved.Bytes) })
	})
	cmd.Flags().StringVar(&output, "output", "", "the `file` to write, or - for standard output (default call-ID.pcap)")
	return cmd
}
