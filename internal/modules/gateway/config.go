package gateway

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"scpnode/internal/server/config"
	"scpnode/internal/server/module"
	"scpnode/stack/diameter"
	"scpnode/stack/sctp"
)

// ConfigKey is the key of the Diameter section in a node's file.
const ConfigKey = "diameter"

const maxDiameterPeers = 32

// Diameter is how a node reaches the OCS. It must name the nodes alike in every node's file.
type Diameter struct {
	// OriginRealm also ends each node's Origin-Host, unless OriginHosts gives the node another.
	OriginRealm string            `yaml:"origin_realm"`
	OriginHosts map[string]string `yaml:"origin_hosts,omitempty"`
	Peers       []DiameterPeer    `yaml:"peers,omitempty"`
	Watchdog    time.Duration     `yaml:"watchdog"`
	Reconnect   time.Duration     `yaml:"reconnect"`
	MaxPending  int               `yaml:"max_pending"`
}

// DiameterPeer is an OCS, or a Diameter agent.
type DiameterPeer struct {
	Address   string             `yaml:"address"`
	Transport diameter.Transport `yaml:"transport,omitempty"`
	Host      string             `yaml:"host,omitempty"`
	Priority  uint16             `yaml:"priority,omitempty"`
	Weight    uint16             `yaml:"weight,omitempty"`
	// These are for TLS. Without CA, the system's CAs are trusted.
	CA          string `yaml:"ca,omitempty"`
	Certificate string `yaml:"certificate,omitempty"`
	Key         string `yaml:"key,omitempty"`
}

// NewDiameter returns the section with its defaults.
func NewDiameter() *Diameter {
	return &Diameter{Watchdog: 6 * time.Second, Reconnect: 5 * time.Second, MaxPending: 16384}
}

// Check names the first setting that is wrong.
func (d *Diameter) Check() (key string, err error) {
	switch {
	case len(d.Peers) > maxDiameterPeers:
		return "peers", fmt.Errorf("there may be at most %d", maxDiameterPeers)
	case len(d.Peers) > 0 && diameter.CheckName(d.OriginRealm) != nil:
		return "origin_realm", diameter.CheckName(d.OriginRealm)
	case d.Watchdog < 100*time.Millisecond || d.Watchdog > 5*time.Minute:
		return "watchdog", errors.New("it must be from 100ms to 5m")
	case d.Reconnect < 100*time.Millisecond || d.Reconnect > 5*time.Minute:
		return "reconnect", errors.New("it must be from 100ms to 5m")
	case d.MaxPending < 1 || d.MaxPending > 1<<18:
		return "max_pending", fmt.Errorf("it must be from 1 to %d", 1<<18)
	}
	for i, p := range d.Peers {
		if slices.ContainsFunc(d.Peers[:i], func(earlier DiameterPeer) bool { return earlier.Address == p.Address }) {
			return fmt.Sprint("peers.", i), errors.New("it has the address of an earlier peer")
		}
	}
	for _, node := range slices.Sorted(maps.Keys(d.OriginHosts)) {
		if err := diameter.CheckName(d.OriginHosts[node]); err != nil {
			return "origin_hosts." + node, err
		}
	}
	return "", nil
}

// Check names the first setting that is wrong.
func (p *DiameterPeer) Check() (key string, err error) {
	switch {
	case p.Host != "" && diameter.CheckName(p.Host) != nil:
		return "host", diameter.CheckName(p.Host)
	case p.Transport != diameter.TLS && p.CA+p.Certificate+p.Key != "":
		return "transport", errors.New("ca, certificate and key need the transport tls")
	case (p.Certificate == "") != (p.Key == ""):
		return "key", errors.New("certificate and key go together")
	case p.Transport == diameter.SCTP:
		return "address", sctp.CheckAddress(p.Address)
	}
	return "address", new(config.Address).UnmarshalText([]byte(p.Address))
}

func (d *Diameter) identity(node string) diameter.Identity {
	return diameter.Identity{Host: cmp.Or(d.OriginHosts[node], node+"."+cmp.Or(d.OriginRealm, "invalid")), Realm: d.OriginRealm}
}

// Prepare implements module.Section.
func (d *Diameter) Prepare(f *config.File, log *slog.Logger) (func() module.Connector, error) {
	if err := d.checkOriginHosts(f.Members); err != nil {
		return nil, fmt.Errorf("diameter: %w", err)
	}
	s := settings{node: f.Node, alone: len(f.Members) == 1, identity: d.identity, client: diameter.Config{
		Watchdog: d.Watchdog, Reconnect: d.Reconnect, MaxPending: d.MaxPending, Log: log,
	}}
	for _, p := range d.Peers {
		secure, err := p.loadTLS(f)
		if err != nil {
			return nil, fmt.Errorf("diameter peer %s: %w", p.Address, err)
		}
		s.client.Peers = append(s.client.Peers, diameter.Peer{
			Endpoint: diameter.Endpoint{Transport: cmp.Or(p.Transport, diameter.TCP), Address: p.Address, TLS: secure},
			Host:     p.Host, Priority: p.Priority, Weight: p.Weight,
		})
	}
	return s.start, nil
}

func (d *Diameter) checkOriginHosts(members []config.Member) error {
	for _, id := range slices.Sorted(maps.Keys(d.OriginHosts)) {
		if !slices.ContainsFunc(members, func(m config.Member) bool { return m.ID == id }) {
			return fmt.Errorf("origin_hosts: %q is not the id of any member", id)
		}
	}
	owners := map[string]string{}
	for _, m := range members {
		host := strings.ToLower(d.identity(m.ID).Host)
		if other, taken := owners[host]; taken && len(d.Peers) > 0 {
			return fmt.Errorf("%s and %s would share the Origin-Host %s; give each its own in origin_hosts", other, m.ID, host)
		}
		owners[host] = m.ID
	}
	return nil
}

// loadTLS checks the peer's certificate against its host, or without one against its address.
func (p *DiameterPeer) loadTLS(f *config.File) (*tls.Config, error) {
	c, err := f.ClientTLS(p.CA, p.Certificate, p.Key)
	if err != nil {
		return nil, err
	}
	c.ServerName = p.Host
	return c, nil
}
