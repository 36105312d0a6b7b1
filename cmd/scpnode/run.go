package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/demo"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/modules"
	"scpnode/internal/server/daemon"
	"scpnode/internal/tools/cli"
)

func runCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use: "run --config FILE", Short: "Run one node", Args: cobra.NoArgs,
		Example: "  scpnode run --config /etc/scpnode/scpnode.yaml",
		RunE:    func(cmd *cobra.Command, _ []string) error { return daemon.Run(cmd.Context(), path, modules.All) },
	}
	cmd.Flags().StringVar(&path, "config", "", "the node's configuration `file`")
	cli.Require(cmd, "config")
	return cmd
}

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use: "demo", Short: "Place calls on three nodes, kill the leader, and check the money", Args: cobra.NoArgs,
		Example: "  scpnode demo",
		RunE: func(cmd *cobra.Command, _ []string) error {
			result, err := demo.Run(cmd.Context(), cli.TextOutput(cmd))
			if err == nil {
				err = cli.Show(cmd, result, func(io.Writer) {})
			}
			if err == nil && !result.Passed {
				err = errors.New("a call was lost or a balance is wrong")
			}
			return err
		},
	}
}

func devCommand() *cobra.Command {
	var o devcluster.Options
	cmd := &cobra.Command{
		Use: "dev --dir DIR", Short: "Run a local cluster with the sample catalog, until interrupted", Args: cobra.NoArgs,
		Example: "  scpnode dev --dir /tmp/scp --shards 2",
		RunE: func(cmd *cobra.Command, _ []string) error {
			o.Exited = func(n *devcluster.Node, cause error) {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s has ended: %v\nTo bring it back: scpnode run --config %s\n", n.ID, cause, n.Config)
			}
			c, err := devcluster.Start(cmd.Context(), o)
			if err != nil {
				return err
			}
			if err = cli.Show(cmd, c, func(w io.Writer) { printDevCluster(w, c) }); err == nil {
				<-cmd.Context().Done()
			}
			return errors.Join(err, c.Close())
		},
	}
	cmd.Flags().StringVar(&o.Dir, "dir", "", "the `folder` for the nodes' files; one that holds a cluster is started again")
	cmd.Flags().IntVar(&o.Nodes, "nodes", 3, "how many nodes")
	cmd.Flags().IntVar(&o.Shards, "shards", 1, "how many shards")
	cmd.Flags().StringVar(&o.OCS, "ocs", "", "the `address` of a Diameter charging server, for service key 4")
	cli.Require(cmd, "dir")
	return cmd
}

func printDevCluster(w io.Writer, c *devcluster.Cluster) {
	for _, n := range c.Nodes {
		fmt.Fprintf(w, "%s  pid %-7d M3UA %s  admin %s  log %s\n", n.ID, n.PID, n.M3UA, n.Admin, n.Log())
	}
	fmt.Fprintf(w, `
The cluster is ready; Ctrl-C stops it. In another terminal:

  export SCPNODE_URL=%s
  export SCPNODE_TOKEN=%s
  scpnode account set 447700900123 --tariff flat
  scpnode account topup 447700900123 10.00
  scpnode sim call --from 447700900123 --talk 45s
`, strings.Join(c.Client().URLs, ","), c.Token)
}
