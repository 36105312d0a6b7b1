// Package config reads and checks a node's configuration file. It knows no kind of service: a module's settings
// are a Section.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"regexp"
	"slices"
	"strconv"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/logging"
	"scpnode/services"
)

const maxShards = 256

// defaults are those of a node that a Go program starts, so that the two cannot differ.
var defaults = cluster.Config{}.WithDefaults()

// File is the top of the file. Paths in it are relative to its own folder.
type File struct {
	Node        string        `yaml:"node"`
	Cluster     string        `yaml:"cluster"`
	DataDir     string        `yaml:"data_dir"`
	Catalog     string        `yaml:"catalog"`
	Members     []Member      `yaml:"members"`
	Shards      int           `yaml:"shards"`
	Replicas    int           `yaml:"replicas,omitempty"`
	LeaderSites []string      `yaml:"leader_sites,omitempty"`
	Retention   time.Duration `yaml:"retention"`
	TLS         *TLS          `yaml:"tls,omitempty"`
	Plaintext   []Port        `yaml:"plaintext,flow,omitempty"`
	Raft        Raft          `yaml:"raft"`
	NATS        NATS          `yaml:"nats,omitempty"`
	Admin       Admin         `yaml:"admin"`
	Signalling  Signalling    `yaml:"signalling"`
	LogLevel    slog.Level    `yaml:"log_level"`

	LogFormat logging.Format `yaml:"log_format"`
	MaskLogs  bool           `yaml:"mask_logs,omitempty"`

	FeatureLevel uint32 `yaml:"feature_level,omitempty"`

	// Sections are the top-level keys that modules add.
	Sections Sections `yaml:"-"`

	dir string // the folder that the file was loaded from
}

// Address is host:port.
type Address string

// UnmarshalText refuses what could never be dialled.
func (a *Address) UnmarshalText(text []byte) error {
	_, port, err := net.SplitHostPort(string(text))
	if n, _ := strconv.ParseUint(port, 10, 64); err != nil || n < 1 || n > 65535 {
		return fmt.Errorf("%q is not an address such as 127.0.0.1:7001", text)
	}
	*a = Address(text)
	return nil
}

// SetDefaults gives each setting its default.
func (f *File) SetDefaults() {
	f.DataDir, f.Catalog = "data", "catalog.yaml"
	f.Cluster, f.Shards, f.Retention = defaults.Cluster, defaults.Shards, defaults.Retention
}

// Names become parts of NATS subjects and of paths.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

// CheckName refuses what cannot name a cluster, a node or a site.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("%q is not a name of 1 to 63 letters, digits, - and _", name)
	}
	return nil
}

// Check names the first setting that is wrong.
func (f *File) Check() (key string, err error) {
	switch {
	case CheckName(f.Cluster) != nil:
		return "cluster", CheckName(f.Cluster)
	case len(f.Members) == 0 || len(f.Members) > cluster.MaxMembers:
		return "members", fmt.Errorf("list the cluster's nodes, from 1 to %d, this one included", cluster.MaxMembers)
	case f.self() == nil:
		return "node", fmt.Errorf("%q is not the id of any member", f.Node)
	case f.Shards < 1 || f.Shards > maxShards:
		return "shards", fmt.Errorf("it must be from 1 to %d", maxShards)
	case f.Replicas < 0 || f.Replicas > min(5, len(f.Members)):
		return "replicas", errors.New("it must be from 1 to 5, and at most the number of members")
	case f.Retention < 10*time.Minute:
		return "retention", errors.New("it must be at least 10m")
	case f.FeatureLevel > cluster.LatestFeatureLevel():
		return "feature_level", fmt.Errorf("this release knows levels 1 to %d", cluster.LatestFeatureLevel())
	}
	if key, err := f.checkMembers(); err != nil {
		return key, err
	}
	return f.checkTLS()
}

func (f *File) self() *Member {
	if i := slices.IndexFunc(f.Members, func(m Member) bool { return m.ID == f.Node }); i >= 0 {
		return &f.Members[i]
	}
	return nil
}

// NodeConfig returns what the cluster package needs to start the node, except for TLS and the connectors.
func (f *File) NodeConfig(kinds services.Kinds, log *slog.Logger) (cluster.Config, error) {
	seed, err := ReadSeedCatalog(f.Catalog, kinds)
	if err != nil {
		return cluster.Config{}, err
	}
	c := cluster.Config{
		Cluster: f.Cluster, Node: f.Node, DataDir: f.DataDir, Shards: f.Shards, Replicas: f.Replicas, LeaderSites: f.LeaderSites, Retention: f.Retention,
		RaftListen:      string(f.Address(RaftPort)),
		NATS:            cluster.NATS{Listen: string(f.Address(NATSPort)), URLs: f.NATS.URLs, Credentials: f.NATS.Credentials},
		ElectionTimeout: f.electionTimeout(), SnapshotEntries: f.Raft.SnapshotEntries, FeatureLevel: f.FeatureLevel,
		Signalling: f.Signalling.forNode(), Catalog: seed, Kinds: kinds, Log: log,
	}
	for _, m := range f.Members {
		c.Members = append(c.Members, cluster.Member{ID: m.ID, Site: m.Site, Role: m.Role, Raft: string(m.Raft), NATS: string(m.NATS)})
	}
	return c, nil
}
