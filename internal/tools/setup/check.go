package setup

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/certs"
	"scpnode/internal/server/config"
	"scpnode/internal/server/module"
	"scpnode/services/catalog"
)

// Report describes a node whose files are good.
type Report struct {
	Node         string                `json:"node"`
	Cluster      string                `json:"cluster"`
	Ports        []Port                `json:"ports"`
	Certificates []cluster.Certificate `json:"certificates"`
	// Warnings are of things that do not stop the node.
	Warnings []string `json:"warnings"`
}

// Port is one that the node will listen on.
type Port struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Guard   string `json:"guard"`
}

// Check reads all that a node would before it starts. It opens no port, and leaves the data alone.
func Check(path string, modules module.List) (*Report, error) {
	f, err := modules.LoadConfig(path)
	if err != nil {
		return nil, err
	}
	silence := slog.New(slog.DiscardHandler)
	node, errCatalog := f.NodeConfig(modules.Kinds(), silence)
	_, errConnectors := modules.PrepareConnectors(f, silence)
	keys, errKeys := f.LoadKeyring()
	if err := errors.Join(errCatalog, errConnectors, errKeys, readable(f.NATS.Credentials), usable(f.DataDir)); err != nil {
		return nil, err
	}
	r := &Report{Node: f.Node, Cluster: f.Cluster, Certificates: append([]cluster.Certificate{}, keys.Certificates()...), Warnings: []string{}}
	r.listPorts(f)
	r.Warnings = append(r.Warnings, f.Signalling.Warnings()...)
	r.checkCertificates(f, keys)
	return r, r.checkCatalog(f.Catalog, node)
}

func (r *Report) checkCatalog(path string, node cluster.Config) error {
	first, err := catalog.Parse(node.Catalog, node.Kinds)
	if err != nil {
		return err
	}
	for _, warning := range first.Warnings() {
		r.Warnings = append(r.Warnings, warning.In(path))
	}
	return nil
}

func readable(path string) error {
	if path == "" {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return file.Close()
}

// usable passes a data directory that is yet to be made.
func usable(dir string) error {
	switch info, err := os.Stat(dir); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fmt.Errorf("data_dir: %w", err)
	case !info.IsDir():
		return fmt.Errorf("data_dir: %s is not a folder", dir)
	}
	return nil
}

func (r *Report) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

func (r *Report) listPorts(f *config.File) {
	add := func(name, address, guard string) {
		switch {
		case guard != "":
		case config.OnLoopback(address):
			guard = "loopback only"
		default:
			guard = "none"
			r.warnf("%s at %s is open to the network, as the file asks", name, address)
		}
		r.Ports = append(r.Ports, Port{name, address, guard})
	}
	for _, p := range []config.Port{config.RaftPort, config.NATSPort, config.AdminPort} {
		switch address := string(f.Address(p)); {
		case address == "":
		case !f.Secures(p):
			add(string(p), address, "")
		case p == config.AdminPort:
			add(string(p), address, "TLS")
		default:
			add(string(p), address, "mutual TLS")
		}
	}
	for _, l := range f.Signalling.Listeners {
		if len(l.Allow) > 0 {
			add("m3ua", l.Address, "allow list")
		} else {
			add("m3ua", l.Address, "")
		}
	}
}

func (r *Report) checkCertificates(f *config.File, keys *config.Keyring) {
	for _, c := range r.Certificates {
		if time.Until(c.Expires) < certs.ExpiryNotice {
			r.warnf("the %s certificate expires at %s", c.Use, c.Expires.Format(time.RFC3339))
		}
	}
	secrets := []string{f.Admin.Key, f.NATS.Key, f.NATS.Credentials}
	if f.TLS != nil {
		secrets = append(secrets, f.TLS.Key)
	}
	for _, path := range secrets {
		if info, err := os.Stat(path); err == nil && info.Mode()&0o004 != 0 {
			r.warnf("every user may read %s; run chmod o-rwx on it", path)
		}
	}
	// Clients may well use another name, so this is no error.
	self := f.Members[slices.IndexFunc(f.Members, func(m config.Member) bool { return m.ID == f.Node })]
	host, _, _ := net.SplitHostPort(string(f.Admin.Listen))
	if ip := net.ParseIP(host); host == "" || ip.IsUnspecified() {
		host, _, _ = net.SplitHostPort(string(self.Raft))
	}
	if c := keys.AdminCertificate(); c != nil && c.VerifyHostname(host) != nil {
		r.warnf("API clients will refuse this node as %s; its certificate names only [%s]", host, strings.Join(certs.Hosts(c), ", "))
	}
}
