package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/server/admin"
)

// finder holds the flags by which a command finds a cluster.
type finder struct{ url, token, ca, dir string }

func addFinder(cmd *cobra.Command) *finder {
	f := &finder{}
	cmd.Flags().StringVar(&f.url, "url", "", "the admin API of a node, or several with commas (default $SCPNODE_URL)")
	cmd.Flags().StringVar(&f.token, "token", "", "the admin token (default $SCPNODE_TOKEN)")
	cmd.Flags().StringVar(&f.ca, "ca", "", "the `file` of the authority that signed the API's certificate (default $SCPNODE_CA)")
	cmd.Flags().StringVar(&f.dir, "dir", "", "the `folder` of a running scpnode dev, instead of --url and --token")
	return f
}

func (f *finder) client() (*admin.Client, error) {
	if f.dir != "" {
		c, err := devcluster.Read(f.dir)
		if err != nil {
			return nil, err
		}
		return c.Client(), nil
	}
	client := &admin.Client{Token: cmp.Or(f.token, os.Getenv("SCPNODE_TOKEN"))}
	scheme := "http://"
	if ca := cmp.Or(f.ca, os.Getenv("SCPNODE_CA")); ca != "" {
		var err error
		if client.Transport, err = admin.Trusting(ca); err != nil {
			return nil, fmt.Errorf("the authority: %w", err)
		}
		scheme = "https://"
	}
	for url := range strings.FieldsSeq(strings.ReplaceAll(cmp.Or(f.url, os.Getenv("SCPNODE_URL")), ",", " ")) {
		if !strings.Contains(url, "://") {
			url = scheme + url
		}
		client.URLs = append(client.URLs, url)
	}
	if len(client.URLs) == 0 {
		return nil, errors.New("no cluster: set SCPNODE_URL and SCPNODE_TOKEN, or give --dir for one that `scpnode dev` runs")
	}
	return client, nil
}

// reachable takes the host from a node's API, if one of its listeners binds every interface.
func reachable(listener, api string) string {
	bound, errBound := netip.ParseAddrPort(listener)
	u, err := url.Parse(api)
	if errBound != nil || err != nil || !bound.Addr().IsUnspecified() {
		return listener
	}
	return net.JoinHostPort(u.Hostname(), fmt.Sprint(bound.Port()))
}

// withClient makes a command of one that talks to a cluster.
func withClient(cmd *cobra.Command, run func(cmd *cobra.Command, client *admin.Client, args []string) error) *cobra.Command {
	find := addFinder(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := find.client()
		if err != nil {
			return err
		}
		return run(cmd, client, args)
	}
	return cmd
}

func statusCommand() *cobra.Command {
	return withClient(&cobra.Command{
		Use: "status", Short: "Show each shard's leader and live dialogues", Args: cobra.NoArgs, Example: "  scpnode status --dir /tmp/scp",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		overview, err := client.Cluster(cmd.Context())
		if err != nil {
			return err
		}
		return show(cmd, overview, func(w io.Writer) {
			for _, s := range overview.Shards {
				fmt.Fprintf(w, "shard %d  leader %s  dialogues %d\n", s.ID, s.Leader, s.Dialogues)
			}
		})
	})
}
