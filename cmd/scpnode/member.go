package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

// memberAction changes the cluster, and returns what --wait then waits for.
type memberAction func(ctx context.Context, client *admin.Client, args []string) (until func(cluster.Membership) bool, err error)

func memberCommand() *cobra.Command {
	list := cli.WithClient(&cobra.Command{
		Use: "list", Short: "Show the members, their sites, what they lead and their lag", Args: cobra.NoArgs, Example: "  scpnode member list",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		return showMembers(cmd, client, 0, nil)
	})

	add := withMemberSettings(&cobra.Command{
		Use: "add ID --raft HOST:PORT --nats HOST:PORT", Short: "Add a member; then start it, with an empty data directory",
		Example: "  scpnode member add n4 --site leeds --raft 10.0.4.1:7001 --nats 10.0.4.1:7002",
	})
	cli.Require(add, "raft")
	set := withMemberSettings(&cobra.Command{
		Use: "set ID", Short: "Change a member's role, site or addresses", Example: "  scpnode member set n4 --role full --wait 10m",
	})

	remove := withMemberChange(&cobra.Command{
		Use: "remove ID", Short: "Take a member out, once others hold what it held",
		Args: cobra.ExactArgs(1), Example: "  scpnode member remove n1 --wait 10m",
	}, 0, func(ctx context.Context, client *admin.Client, args []string) (func(cluster.Membership) bool, error) {
		_, err := client.RemoveMember(ctx, args[0])
		return isSettled, err
	})
	prefer := withMemberChange(&cobra.Command{
		Use: "prefer [SITE...]", Short: "Name the sites that should lead, best first; none for no preference",
		Example: "  scpnode member prefer london leeds",
	}, 0, func(ctx context.Context, client *admin.Client, sites []string) (func(cluster.Membership) bool, error) {
		_, err := client.SetLeaderSites(ctx, sites)
		return isSettled, err
	})
	return cli.Group("member", "See and change the cluster's nodes", list, add, set, remove, prefer,
		drainCommand("drain", "Move signalling and leadership away from a member", true), drainCommand("resume", "Undo a drain", false))
}

func isSettled(view cluster.Membership) bool { return view.Settled }

func withMemberSettings(cmd *cobra.Command) *cobra.Command {
	var change admin.MemberChange
	cmd.Args = cobra.ExactArgs(1)
	cmd.Flags().StringVar(&change.Site, "site", "", "the site that it is in")
	cmd.Flags().Func("role", "`full`, witness or standby", func(s string) error {
		change.Role = new(cluster.Role)
		return change.Role.UnmarshalText([]byte(s))
	})
	cmd.Flags().Func("raft", "its Raft `address`", func(s string) error { return change.Raft.UnmarshalText([]byte(s)) })
	cmd.Flags().Func("nats",
		"its NATS `address`, unless the cluster uses your own servers", func(s string) error { return change.NATS.UnmarshalText([]byte(s)) })
	return withMemberChange(cmd, 0, func(ctx context.Context, client *admin.Client, args []string) (func(cluster.Membership) bool, error) {
		_, err := client.SetMember(ctx, args[0], change)
		return isSettled, err
	})
}

func drainCommand(verb, short string, drained bool) *cobra.Command {
	return withMemberChange(&cobra.Command{
		Use: verb + " ID", Short: short, Args: cobra.ExactArgs(1), Example: "  scpnode member " + verb + " n2",
	}, time.Minute, func(ctx context.Context, client *admin.Client, args []string) (func(cluster.Membership) bool, error) {
		_, err := client.SetMember(ctx, args[0], admin.MemberChange{Drained: &drained})
		return func(view cluster.Membership) bool {
			return slices.ContainsFunc(view.Members, func(m cluster.MemberStatus) bool {
				return m.ID == args[0] && (drained && m.Idle || !drained && m.Ready || m.Unreachable != "")
			})
		}, err
	})
}

func withMemberChange(cmd *cobra.Command, wait time.Duration, act memberAction) *cobra.Command {
	cmd.Flags().DurationVar(&wait, "wait", wait, "how long to wait for the change to be complete")
	return cli.WithClient(cmd, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		until, err := act(cmd.Context(), client, args)
		if err != nil {
			return err
		}
		return showMembers(cmd, client, wait, until)
	})
}

func showMembers(cmd *cobra.Command, client *admin.Client, wait time.Duration, until func(cluster.Membership) bool) error {
	for deadline := time.Now().Add(wait); ; time.Sleep(100 * time.Millisecond) {
		view, err := client.Members(cmd.Context())
		late := time.Now().After(deadline) || cmd.Context().Err() != nil
		switch {
		case err != nil && late:
			return err
		case err == nil && (wait == 0 || until(view)):
			return cli.Show(cmd, view, func(w io.Writer) { printer.Members(w, view) })
		case late:
			printer.Members(cli.TextOutput(cmd), view)
			return fmt.Errorf("the change is not complete after %v; it goes on by itself", wait)
		}
	}
}
