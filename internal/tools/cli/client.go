package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
)

// ClientFlags holds the flags by which a command finds a cluster.
type ClientFlags struct{ url, token, ca, dir string }

// AddClientFlags gives a command --url, --token, --ca and --dir.
func AddClientFlags(cmd *cobra.Command) *ClientFlags {
	f := &ClientFlags{}
	cmd.Flags().StringVar(&f.url, "url", "", "the admin API of a node, or several with commas (default $SCPNODE_URL)")
	cmd.Flags().StringVar(&f.token, "token", "", "the admin token (default $SCPNODE_TOKEN)")
	cmd.Flags().StringVar(&f.ca, "ca", "", "the `file` of the authority that signed the API's certificate (default $SCPNODE_CA)")
	cmd.Flags().StringVar(&f.dir, "dir", "", "the `folder` of a running scpnode dev, instead of --url and --token")
	return f
}

// Client returns a client of the cluster that the flags or the environment name.
func (f *ClientFlags) Client() (*admin.Client, error) {
	if f.dir != "" {
		return devClient(f.dir)
	}
	client := &admin.Client{Token: cmp.Or(f.token, os.Getenv("SCPNODE_TOKEN"))}
	scheme := "http://"
	if ca := cmp.Or(f.ca, os.Getenv("SCPNODE_CA")); ca != "" {
		transport, err := admin.Trusting(ca)
		if err != nil {
			return nil, fmt.Errorf("the authority: %w", err)
		}
		client.Transport, scheme = transport, "https://"
	}
	urls := cmp.Or(f.url, os.Getenv("SCPNODE_URL"))
	for url := range strings.FieldsSeq(strings.ReplaceAll(urls, ",", " ")) {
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

// WithClient gives a command the ClientFlags, and has it call run with the client.
func WithClient(cmd *cobra.Command, run func(cmd *cobra.Command, client *admin.Client, args []string) error) *cobra.Command {
	flags := AddClientFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := flags.Client()
		if err != nil {
			return err
		}
		return run(cmd, client, args)
	}
	return cmd
}

// devClient reads the file in which `scpnode dev` describes its cluster for scripts.
func devClient(dir string) (*admin.Client, error) {
	text, err := os.ReadFile(filepath.Join(dir, "cluster.json"))
	if err != nil {
		return nil, fmt.Errorf("%w; is `scpnode dev --dir %s` running?", err, dir)
	}
	var description struct {
		Token string
		Nodes []struct{ Admin string }
	}
	if err := json.Unmarshal(text, &description); err != nil {
		return nil, err
	}
	client := &admin.Client{Token: description.Token}
	for _, node := range description.Nodes {
		client.URLs = append(client.URLs, node.Admin)
	}
	return client, nil
}
