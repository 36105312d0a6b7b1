package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
	"scpnode/internal/tools/setup"
)

func certCommand() *cobra.Command {
	return cli.Group("cert", "Issue and renew certificates, in the folder that init wrote",
		certIssueCommand(), certRenewCommand(),
		caCommand("new-ca", "Begin a change of authority: make a new one, and trust both", setup.Folder.NewCA,
			"Copy ca.pem to every node and API client. Only then run `scpnode cert renew`."),
		caCommand("drop-old-ca", "End a change of authority: trust only the new one", setup.Folder.DropOldCA,
			"Once every node has its renewed certificate, copy ca.pem to every node and API client."),
	)
}

// withFolder makes a command of one that works in the operator's folder.
func withFolder(cmd *cobra.Command, run func(cmd *cobra.Command, folder setup.Folder, args []string) error) *cobra.Command {
	dir := cmd.Flags().String("dir", "", "the `folder` that scpnode init wrote")
	cli.Require(cmd, "dir")
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return run(cmd, setup.Folder(*dir), args) }
	return cmd
}

func certIssueCommand() *cobra.Command {
	var days int
	cmd := withFolder(&cobra.Command{
		Use: "issue --dir DIR ID HOST...", Short: "Make the certificate of a new node", Args: cobra.MinimumNArgs(2),
		Example: "  scpnode cert issue --dir uk n4 10.0.2.2 scp4.example.net",
	}, func(cmd *cobra.Command, folder setup.Folder, args []string) error {
		issued, err := folder.Issue(args[0], args[1:], days)
		if err != nil {
			return err
		}
		return cli.Show(cmd, issued, func(w io.Writer) {
			printer.Certificates(w, issued)
			fmt.Fprintf(w, "Copy these files to the node, with a catalog and a configuration that lists it. Then run `scpnode member add %s`.\n", issued.Node)
		})
	})
	cmd.Flags().IntVar(&days, "days", setup.DefaultDays, "how long it lasts")
	return cmd
}

func certRenewCommand() *cobra.Command {
	var days int
	var hosts []string
	cmd := withFolder(&cobra.Command{
		Use: "renew --dir DIR [ID...]", Short: "Replace the keys and certificates of some nodes, or of all",
		Example: "  scpnode cert renew --dir uk\n  scpnode cert renew --dir uk n2 --add-host scp2.example.net",
	}, func(cmd *cobra.Command, folder setup.Folder, nodes []string) error {
		renewed, err := folder.Renew(nodes, hosts, days)
		if err != nil {
			return err
		}
		return cli.Show(cmd, renewed, func(w io.Writer) {
			printer.Certificates(w, renewed...)
			fmt.Fprintln(w, "Copy node.pem and node-key.pem to each node. It needs no restart.")
		})
	})
	cmd.Flags().IntVar(&days, "days", setup.DefaultDays, "how long they last")
	cmd.Flags().StringSliceVar(&hosts, "add-host", nil, "one more `host` at which clients reach the API")
	return cmd
}

func caCommand(name, short string, change func(setup.Folder) ([]string, error), next string) *cobra.Command {
	return withFolder(&cobra.Command{
		Use: name + " --dir DIR", Short: short, Args: cobra.NoArgs, Example: "  scpnode cert " + name + " --dir uk",
	}, func(cmd *cobra.Command, folder setup.Folder, _ []string) error {
		changed, err := change(folder)
		if err != nil {
			return err
		}
		return cli.Show(cmd, map[string][]string{"changed": changed}, func(w io.Writer) {
			fmt.Fprintf(w, "Changed %s.\n%s\n", strings.Join(changed, ", "), next)
		})
	})
}
