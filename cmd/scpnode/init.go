package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/internal/tools/setup"
)

// initFlags are the flags that must be parsed before they go into a plan.
type initFlags struct {
	nodes, allow                  []string
	catalog, pointCode, transport string
}

func initCommand() *cobra.Command {
	plan, given := setup.DefaultPlan(modules.All.Kinds()), initFlags{}
	cmd := &cobra.Command{
		Use: "init --dir DIR --node ID,SITE,HOST...", Short: "Write the configurations and certificates of a new cluster", Args: cobra.NoArgs,
		Example: "  scpnode init --dir uk --node n1,london,10.0.1.1 --node n2,leeds,10.0.2.1 --node n3,glasgow,10.0.3.1 --allow 192.0.2.0/24",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := given.complete(&plan); err != nil {
				return err
			}
			result, err := setup.Init(plan)
			if err != nil {
				return err
			}
			return cli.Show(cmd, result, func(w io.Writer) {
				printer.NextSteps(w, plan, result)
				printer.CatalogWarnings(w, given.catalog, result.Warnings)
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&plan.Dir, "dir", "", "the `folder` to write, which must be empty or absent")
	flags.StringArrayVar(&given.nodes, "node", nil, "a node, as `ID,SITE,HOST[:PORT][,ROLE]`; PORT is the first of four; repeat for each")
	flags.StringVar(&plan.Cluster, "cluster", plan.Cluster, "the cluster's `name`")
	flags.IntVar(&plan.Shards, "shards", plan.Shards, "how many shards; it cannot change later")
	flags.StringVar(&plan.DataDir, "data-dir", plan.DataDir, "each node's data `folder`; a relative one is beside its configuration")
	flags.StringVar(&given.catalog, "catalog", "", "the first catalog's `file` (default the sample)")
	flags.StringVar(&given.pointCode, "point-code", plan.PointCode.String(), "the SCP's point `code`")
	flags.StringVar(&given.transport, "transport", plan.Transport.String(), "the `protocol` of the M3UA listeners: tcp or sctp")
	flags.StringArrayVar(&given.allow, "allow", nil,
		"signalling peers, as `ADDRESS[/BITS][,POINTCODE...]`, or any; repeat for more (default loopback only)")
	flags.StringSliceVar(&plan.APINames, "api-name", nil, "another `host` at which clients reach the API, such as a load balancer")
	flags.IntVar(&plan.Days, "days", plan.Days, "how long the nodes' certificates last")
	cli.Require(cmd, "dir", "node")
	return cmd
}

func (f *initFlags) complete(plan *setup.Plan) (err error) {
	for _, text := range f.nodes {
		node, err := setup.ParseNode(text)
		if err != nil {
			return fmt.Errorf("--node %s: %w", text, err)
		}
		plan.Nodes = append(plan.Nodes, node)
	}
	for _, text := range f.allow {
		if text == "any" {
			if len(f.allow) > 1 {
				return errors.New("--allow any makes the other --allow flags pointless; keep one or the other")
			}
			plan.AllowAny = true
			break
		}
		allowed, err := setup.ParseAllowed(text)
		if err != nil {
			return fmt.Errorf("--allow %s: %w", text, err)
		}
		plan.Allow = append(plan.Allow, allowed)
	}
	if f.catalog != "" {
		plan.Catalog, err = config.ReadSeedCatalog(f.catalog, plan.Kinds)
		if err != nil {
			return err
		}
	}
	if err := plan.PointCode.UnmarshalText([]byte(f.pointCode)); err != nil {
		return err
	}
	return plan.Transport.UnmarshalText([]byte(f.transport))
}
