package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"scpnode/internal/modules/gateway/charging"
	"scpnode/stack/diameter"
	"scpnode/stack/sctp"
)

const maxDiameterPeers = 32

// Diameter is how a node reaches the charging servers. It must name the nodes alike in every node's file.
type Diameter struct {
	// OriginRealm also ends each node's Origin-Host, unless OriginHosts gives the node another.
	OriginRealm string            `yaml:"origin_realm"`
	OriginHosts map[string]string `yaml:"origin_hosts,omitempty"`
	Peers       []DiameterPeer    `yaml:"peers,omitempty"`
	Watchdog    time.Duration     `yaml:"watchdog"`
	Reconnect   time.Duration     `yaml:"reconnect"`
	MaxPending  int               `yaml:"max_pending"`
}

// DiameterPeer is a charging server, or an agent.
type DiameterPeer struct {
	Address   string             `yaml:"address"`
	Transport diameter.Transport `yaml:"transport,omitempty"`
	Host      string             `yaml:"host,omitempty"`
	Priority  uint16             `yaml:"priority,omitempty"`
	Weight    uint16             `yaml:"weight,omitempty"`
	// These are for TLS. Without CA, the system's authorities are trusted.
	CA          string `yaml:"ca,omitempty"`
	Certificate string `yaml:"certificate,omitempty"`
	Key         string `yaml:"key,omitempty"`
}

// DiameterTo is the section for one server on TCP, as a development cluster has it.
func DiameterTo(address string) (d Diameter) {
	d.SetDefaults()
	d.OriginRealm, d.Reconnect, d.Peers = "example.net", 500*time.Millisecond, []DiameterPeer{{Address: address}}
	return d
}

// SetDefaults gives each setting its default.
func (d *Diameter) SetDefaults() {
	d.Watchdog, d.Reconnect, d.MaxPending = 6*time.Second, 5*time.Second, 16384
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
	return "address", new(Address).UnmarshalText([]byte(p.Address))
}

func (d *Diameter) identity(node string) diameter.Identity {
	return diameter.Identity{Host: cmp.Or(d.OriginHosts[node], node+"."+cmp.Or(d.OriginRealm, "invalid")), Realm: d.OriginRealm}
}

// ForNode returns what the charging package needs. Paths are relative to dir.
func (d *Diameter) ForNode(node string, members []Member, dir string, log *slog.Logger) (charging.Config, error) {
	c := charging.Config{Node: node, Alone: len(members) == 1, Identity: d.identity, Client: diameter.Config{
		Watchdog: d.Watchdog, Reconnect: d.Reconnect, MaxPending: d.MaxPending, Log: log,
	}}
	for _, id := range slices.Sorted(maps.Keys(d.OriginHosts)) {
		if !slices.ContainsFunc(members, func(m Member) bool { return m.ID == id }) {
			return c, fmt.Errorf("diameter: origin_hosts: %q is not the id of any member", id)
		}
	}
	owners := map[string]string{}
	for _, m := range members {
		host := strings.ToLower(d.identity(m.ID).Host)
		if other, taken := owners[host]; taken && len(d.Peers) > 0 {
			return c, fmt.Errorf("diameter: %s and %s would share the Origin-Host %s; give each its own in origin_hosts", other, m.ID, host)
		}
		owners[host] = m.ID
	}
	for _, p := range d.Peers {
		secure, err := p.loadTLS(dir)
		if err != nil {
			return c, fmt.Errorf("diameter peer %s: %w", p.Address, err)
		}
		c.Client.Peers = append(c.Client.Peers, diameter.Peer{
			Endpoint: diameter.Endpoint{Transport: cmp.Or(p.Transport, diameter.TCP), Address: p.Address, TLS: secure},
			Host:     p.Host, Priority: p.Priority, Weight: p.Weight,
		})
	}
	return c, nil
}

// loadTLS checks the peer's certificate against its host, or without one against its address.
func (p *DiameterPeer) loadTLS(dir string) (*tls.Config, error) {
	path := func(name string) string {
		if filepath.IsAbs(name) {
			return name
		}
		return filepath.Join(dir, name)
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: p.Host}
	if p.CA != "" {
		authorities, err := os.ReadFile(path(p.CA))
		if err != nil {
			return nil, err
		}
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no PEM certificate", path(p.CA))
		}
	}
	if p.Certificate != "" {
		own, err := tls.LoadX509KeyPair(path(p.Certificate), path(p.Key))
		if err != nil {
			return nil, err
		}
		c.Certificates = []tls.Certificate{own}
	}
	return c, nil
}
