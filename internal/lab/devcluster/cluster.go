// Package devcluster runs a cluster on loopback, each node as a process of its own: by default this same
// program, with the arguments of `scpnode run`.
package devcluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
)

const (
	descriptionFile = "cluster.json"
	tokenFile       = "token" // the nodes' files have only its hash
	readyLimit      = time.Minute
	pollEvery       = 20 * time.Millisecond
)

// Options describe a cluster. If Dir already holds one, that is started again as it was.
type Options struct {
	Dir           string
	Nodes, Shards int
	Catalog       []byte // the sample if nil
	OCS           string // the address of an OCS, if there is one
	// Binary is the scpnode program that the nodes run. If empty, it is this program.
	Binary string
	// TLS secures Raft, NATS and the API of a new cluster, with a CA in Dir.
	TLS bool
	// Adjust may change each new node's configuration.
	Adjust func(index int, f *config.File)
	// Launcher may name a program, with its arguments, that becomes a node, as nsenter does.
	Launcher func(node string) []string
	// Exited is called for a node that ends other than by Stop or Close.
	Exited func(n *Node, cause error)
}

// Cluster is also the content of cluster.json.
type Cluster struct {
	Token string  `json:"token"`
	Nodes []*Node `json:"nodes"`

	reservedPorts
	dir       string
	binary    string
	transport *http.Transport // nil without TLS
	exited    func(*Node, error)
	launcher  func(node string) []string
}

// Start returns once every node can take calls.
func Start(ctx context.Context, o Options) (*Cluster, error) {
	dir, err := filepath.Abs(o.Dir)
	if err != nil {
		return nil, err
	}
	c := &Cluster{dir: dir, binary: o.Binary, exited: o.Exited, launcher: o.Launcher}
	if err := c.prepare(o); err != nil {
		return nil, errors.Join(err, c.release())
	}
	for _, n := range c.Nodes {
		err = n.Start()
		if err != nil {
			break
		}
	}
	if err == nil {
		err = c.AwaitReady(ctx)
	}
	if err == nil {
		err = c.describe()
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// describe writes cluster.json in one step, so that a script which waits for it never reads half.
func (c *Cluster) describe() error {
	text, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(c.dir, descriptionFile)
	if err := os.WriteFile(path+".new", append(text, '\n'), 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// AwaitReady waits until every node that has not been stopped can take calls.
func (c *Cluster) AwaitReady(ctx context.Context) error {
	for _, n := range c.Nodes {
		err := Await(ctx, func() error {
			if stopped, cause := n.state(); stopped || cause != nil {
				return Final(cause)
			}
			return c.Client().At(n.Admin).Ready(ctx)
		})
		if err != nil {
			return fmt.Errorf("node %s is not ready: %w", n.ID, err)
		}
	}
	return nil
}

// Client returns a client of any node that answers.
func (c *Cluster) Client() *admin.Client {
	client := &admin.Client{Token: c.Token, Transport: c.transport}
	for _, n := range c.Nodes {
		client.URLs = append(client.URLs, n.Admin)
	}
	return client
}

// M3UA returns every node's signalling address.
func (c *Cluster) M3UA() (addresses []string) {
	for _, n := range c.Nodes {
		addresses = append(addresses, n.M3UA)
	}
	return addresses
}

// Leader returns the node that leads a shard.
func (c *Cluster) Leader(ctx context.Context, shard int) (*Node, error) {
	overview, err := c.Client().Cluster(ctx)
	if err != nil {
		return nil, err
	}
	return c.Nodes[slices.IndexFunc(c.Nodes, func(n *Node) bool { return n.ID == overview.Shards[shard].Leader })], nil
}

// Close stops the nodes, and leaves their data.
func (c *Cluster) Close() error {
	var stopping sync.WaitGroup
	errs := make([]error, len(c.Nodes))
	for i, n := range c.Nodes {
		stopping.Go(func() { errs[i] = n.Stop() })
	}
	stopping.Wait()
	return errors.Join(errors.Join(errs...), os.RemoveAll(filepath.Join(c.dir, descriptionFile)), c.release())
}

type final struct{ error }

// Final makes Await return err at once, without another try. The error may be nil.
func Final(err error) error { return final{err} }

// Await tries until there is no error, for at most a minute, and otherwise returns the last one.
func Await(ctx context.Context, try func() error) error {
	limit := time.After(readyLimit)
	for {
		err := try()
		if f, ok := errors.AsType[final](err); ok || err == nil {
			return f.error
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-limit:
			return err
		case <-time.After(pollEvery):
		}
	}
}
