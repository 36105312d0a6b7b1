package devcluster

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"scpnode/cluster"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/setup"
	"scpnode/services/catalog"
)

// PointCode is the SCP's in a development cluster.
const PointCode = 200

const (
	clusterName = "dev"
	maxNodes    = 9
	maxPeers    = 1 << 16 // more than loopback has ports for
	sites       = 3       // a, b and c, in turn
)

func (c *Cluster) configPath(index int) string {
	return filepath.Join(c.dir, nodeID(index), "scpnode.yaml")
}

func nodeID(index int) string { return fmt.Sprint("n", index+1) }

// prepare writes the nodes' files if they are not there, and reads them back.
func (c *Cluster) prepare(o Options) error {
	if o.Nodes < 1 || o.Nodes > maxNodes {
		return fmt.Errorf("a development cluster has 1 to %d nodes", maxNodes)
	}
	if err := new(config.Address).UnmarshalText([]byte(o.OCS)); o.OCS != "" && err != nil {
		return fmt.Errorf("the charging server: %w", err)
	}
	_, err := os.Stat(c.configPath(0))
	fresh := errors.Is(err, os.ErrNotExist)
	if fresh {
		if err := c.create(o); err != nil {
			return err
		}
	}
	for i := range o.Nodes {
		f, err := modules.All.LoadConfig(c.configPath(i))
		switch {
		case err != nil:
			return err
		case len(f.Members) != o.Nodes || f.Shards != o.Shards:
			return fmt.Errorf("%s holds a cluster of %d nodes and %d shards; ask for the same, or use another folder", c.dir, len(f.Members), f.Shards)
		case o.OCS != "" && firstOCS(f) != o.OCS:
			return fmt.Errorf("%s holds a cluster without the charging server %s; change diameter in each node's file, or use another folder", c.dir, o.OCS)
		case !fresh && !c.reserve(f.Admin.Listen):
			return fmt.Errorf("%s is taken; is the cluster in %s still running?", f.Admin.Listen, c.dir)
		}
		c.addNode(i, f)
		if f.TLS != nil {
			if err := c.Trust(f.TLS.CA); err != nil {
				return err
			}
		}
	}
	token, err := os.ReadFile(filepath.Join(c.dir, tokenFile))
	// Without the file, whoever wrote the nodes' files has the token.
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	c.Token = string(token)
	return os.RemoveAll(filepath.Join(c.dir, descriptionFile))
}

func (c *Cluster) addNode(index int, f *config.File) *Node {
	node := &Node{ID: f.Node, Config: c.configPath(index), Admin: f.AdminURL(), exited: c.exited, binary: c.binary}
	if c.launcher != nil {
		node.launcher = c.launcher(node.ID)
	}
	if len(f.Signalling.Listeners) > 0 {
		node.M3UA = f.Signalling.Listeners[0].Address
	}
	c.Nodes = append(c.Nodes, node)
	return node
}

// Grow writes the file of one more node, like the first but for its own addresses. It neither starts the
// node nor makes it a member.
func (c *Cluster) Grow(site string) (*Node, config.Member, error) {
	f, errLoad := modules.All.LoadConfig(c.configPath(0))
	addresses, err := c.FreeAddresses(4)
	if err := cmp.Or(errLoad, err); err != nil {
		return nil, config.Member{}, err
	}
	index := len(c.Nodes)
	member := config.Member{ID: nodeID(index), Site: site, Raft: addresses[0], NATS: addresses[1]}
	f.Node, f.DataDir, f.Members, f.Admin.Listen = member.ID, "data", append(f.Members, member), addresses[2]
	f.Signalling.Listeners = []config.Listener{{Address: string(addresses[3]), MaxPeers: maxPeers}}
	if f.TLS != nil {
		if err := c.certify(f); err != nil {
			return nil, config.Member{}, err
		}
	}
	return c.addNode(index, f), member, writeConfig(c.configPath(index), f)
}

// certify gives a node its certificate, for loopback.
func (c *Cluster) certify(f *config.File) error {
	f.TLS = setup.NodeFiles()
	_, err := setup.Folder(c.dir).Issue(f.Node, nil, setup.DefaultDays)
	return err
}

// Trust makes the cluster's clients trust the CAs of a file from now on.
func (c *Cluster) Trust(path string) (err error) {
	c.transport, err = admin.Trusting(path)
	return err
}

// Edit changes the node's file, for its next start.
func (n *Node) Edit(change func(*config.File)) error {
	f, err := modules.All.LoadConfig(n.Config)
	if err != nil {
		return err
	}
	change(f)
	return writeConfig(n.Config, f)
}

func writeConfig(path string, f *config.File) error {
	text, err := f.Encode()
	if err != nil {
		return err
	}
	return writeFile(path, text)
}

func writeFile(path string, text []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o600)
}

func (c *Cluster) create(o Options) error {
	addresses, err := c.FreeAddresses(4 * o.Nodes)
	if err != nil {
		return err
	}
	var members []config.Member
	for i := range o.Nodes {
		members = append(members, config.Member{ID: nodeID(i), Site: string(rune('a' + i%sites)), Raft: addresses[4*i], NATS: addresses[4*i+1]})
	}
	token, hash := cluster.NewToken()
	files := map[string][]byte{filepath.Join(c.dir, "catalog.yaml"): catalog.Sample, filepath.Join(c.dir, tokenFile): []byte(token)}
	if o.Catalog != nil {
		files[filepath.Join(c.dir, "catalog.yaml")] = o.Catalog
	}
	if o.TLS {
		if err := setup.Folder(c.dir).CreateCA(clusterName); err != nil {
			return err
		}
	}
	for i := range o.Nodes {
		f := &config.File{Node: nodeID(i), Members: slices.Clone(members), Admin: config.Admin{Listen: addresses[4*i+2], TokenHash: hash}}
		if err := c.complete(f, i, addresses[4*i+3], o); err != nil {
			return err
		}
		files[c.configPath(i)], err = f.Encode()
		if err != nil {
			return err
		}
	}
	for path, text := range files {
		if err := writeFile(path, text); err != nil {
			return err
		}
	}
	return nil
}

// complete gives a new node's file the rest of its settings, and checks it.
func (c *Cluster) complete(f *config.File, index int, m3ua config.Address, o Options) error {
	f.SetDefaults()
	f.Raft.SetDefaults()
	f.Signalling.SetDefaults()
	f.Cluster, f.Catalog, f.Shards, f.Raft.Timeouts = clusterName, "../catalog.yaml", o.Shards, config.LAN
	f.Signalling.PointCode, f.Signalling.Listeners = PointCode, []config.Listener{{Address: string(m3ua), MaxPeers: maxPeers}}
	if o.OCS != "" {
		if err := setOCS(f, o.OCS); err != nil {
			return err
		}
	}
	if o.TLS {
		if err := c.certify(f); err != nil {
			return err
		}
	}
	if o.Adjust != nil {
		o.Adjust(index, f)
	}
	if key, err := f.Check(); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}
