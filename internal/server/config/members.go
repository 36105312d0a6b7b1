package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"scpnode/cluster"
)

// DefaultSite is that of a member which names none.
const DefaultSite = "main"

// Member is a node as the others reach it.
type Member struct {
	ID   string       `yaml:"id"`
	Site string       `yaml:"site"`
	Role cluster.Role `yaml:"role,omitempty"`
	Raft Address      `yaml:"raft"`
	NATS Address      `yaml:"nats,omitempty"`
}

// Raft tunes consensus.
type Raft struct {
	Listen Address `yaml:"listen,omitempty"`
	// Timeouts picks a preset, which ElectionTimeout overrides.
	Timeouts        Timeouts      `yaml:"timeouts,omitempty"`
	ElectionTimeout time.Duration `yaml:"election_timeout,omitempty"`
	SnapshotEntries uint64        `yaml:"snapshot_entries"`
}

// Timeouts names a kind of network. Without one, it is a WAN if the voters are in several sites.
type Timeouts string

// The presets.
const (
	LAN Timeouts = "lan"
	WAN Timeouts = "wan" // for round trips of up to 60 ms
)

var electionTimeouts = map[Timeouts]time.Duration{LAN: 150 * time.Millisecond, WAN: 300 * time.Millisecond}

// NATS tunes the embedded server, or names the operator's own servers in its place.
type NATS struct {
	Listen      Address  `yaml:"listen,omitempty"`
	URLs        []string `yaml:"urls,omitempty"`
	Credentials string   `yaml:"credentials,omitempty"`
	// These are for tls:// URLs. Without CA, the system's CAs are trusted.
	CA          string `yaml:"ca,omitempty"`
	Certificate string `yaml:"certificate,omitempty"`
	Key         string `yaml:"key,omitempty"`
}

// SetDefaults gives each setting its default.
func (m *Member) SetDefaults() { m.Site = DefaultSite }

// SetDefaults gives each setting its default.
func (r *Raft) SetDefaults() { r.SnapshotEntries = defaults.SnapshotEntries }

// Check names the first setting that is wrong.
func (m *Member) Check() (key string, err error) {
	switch {
	case m.Raft == "":
		return "raft", errors.New("a member needs this address")
	case m.NATS == m.Raft:
		return "nats", errors.New("it cannot be the Raft address")
	case CheckName(m.Site) != nil:
		return "site", CheckName(m.Site)
	}
	return "id", CheckName(m.ID)
}

// Check names the first setting that is wrong.
func (r *Raft) Check() (key string, err error) {
	switch {
	case r.Timeouts != "" && electionTimeouts[r.Timeouts] == 0:
		return "timeouts", fmt.Errorf("%q is neither %s nor %s", r.Timeouts, LAN, WAN)
	case r.ElectionTimeout != 0 && (r.ElectionTimeout < 20*time.Millisecond || r.ElectionTimeout > 10*time.Second):
		return "election_timeout", errors.New("it must be from 20ms to 10s")
	case r.SnapshotEntries < 16:
		return "snapshot_entries", errors.New("it must be at least 16")
	}
	return "", nil
}

// Check names the first setting that is wrong.
func (n *NATS) Check() (key string, err error) {
	for i, text := range n.URLs {
		// The text stays out of the error, since it may hold a password.
		if u, err := url.Parse(text); err != nil || u.Scheme != "nats" && u.Scheme != "tls" || u.Host == "" {
			return fmt.Sprint("urls.", i), errors.New("it is not a URL such as nats://host:4222 or tls://host:4222")
		}
	}
	switch {
	case len(n.URLs) > 0 && n.Listen != "":
		return "listen", errors.New("with urls there is no embedded server to listen")
	case len(n.URLs) == 0 && n.Credentials != "":
		return "credentials", errors.New("they are for the servers of urls, and there are none")
	}
	return "", nil
}

func (f *File) checkMembers() (key string, err error) {
	for i, m := range f.Members {
		at := fmt.Sprint("members.", i)
		if m.NATS == "" && len(f.NATS.URLs) == 0 {
			return at + ".nats", errors.New("a member needs this address, unless nats.urls names your own servers")
		}
		for _, earlier := range f.Members[:i] {
			if earlier.ID == m.ID || earlier.Raft == m.Raft || earlier.NATS == m.NATS && m.NATS != "" {
				return at, fmt.Errorf("it has the id or an address of %s", earlier.ID)
			}
		}
	}
	for i, site := range f.LeaderSites {
		if !slices.ContainsFunc(f.Members, func(m Member) bool { return m.Site == site }) {
			return fmt.Sprint("leader_sites.", i), fmt.Errorf("no member is in site %q", site)
		}
	}
	if !slices.ContainsFunc(f.Members, func(m Member) bool { return m.Role == cluster.Full }) {
		return "members", errors.New("at least one must have the role full")
	}
	return "", nil
}

func (f *File) electionTimeout() time.Duration {
	sites := map[string]bool{}
	for _, m := range f.Members {
		if m.Role != cluster.Standby {
			sites[m.Site] = true
		}
	}
	switch {
	case f.Raft.ElectionTimeout != 0:
		return f.Raft.ElectionTimeout
	case f.Raft.Timeouts != "":
		return electionTimeouts[f.Raft.Timeouts]
	case len(sites) > 1:
		return electionTimeouts[WAN]
	default:
		return electionTimeouts[LAN]
	}
}
