package config

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"sync"

	"scpnode/cluster"
	"scpnode/internal/server/certs"
)

// Keyring holds every certificate that a file names.
type Keyring struct {
	file *File
	// Each is nil if the file names nothing for it.
	node, admin, nats *certs.Keeper
	uses              []use
}

// use is one use of TLS: its keeper, and the metric labels of its certificate and its CA.
type use struct {
	*certs.Keeper
	own, ca string
}

// LoadKeyring fails unless all the certificates are good now.
func (f *File) LoadKeyring() (*Keyring, error) {
	k := &Keyring{file: f}
	var node certs.Files
	if f.TLS != nil {
		node = certs.Files{CA: f.TLS.CA, Certificate: f.TLS.Certificate, Key: f.TLS.Key, Of: certs.Identity{Cluster: f.Cluster, Node: f.Node}}
	}
	for _, section := range []struct {
		key, own, ca string
		files        certs.Files
		into         **certs.Keeper
	}{
		{"tls", "node", "ca", node, &k.node},
		{"admin", "admin", "", certs.Files{Certificate: f.Admin.Certificate, Key: f.Admin.Key}, &k.admin},
		{"nats", "nats", "nats_ca", certs.Files{CA: f.NATS.CA, Certificate: f.NATS.Certificate, Key: f.NATS.Key}, &k.nats},
	} {
		if section.files == (certs.Files{}) {
			continue
		}
		keeper, err := certs.Load(section.files)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", section.key, err)
		}
		*section.into, k.uses = keeper, append(k.uses, use{keeper, section.own, section.ca})
	}
	return k, nil
}

// Watch follows the files until the context ends.
func (k *Keyring) Watch(ctx context.Context, log *slog.Logger) {
	var watching sync.WaitGroup
	for _, u := range k.uses {
		watching.Go(func() { u.Watch(ctx, log.With("certificate", u.own)) })
	}
	watching.Wait()
}

// Certificates lists those in use.
func (k *Keyring) Certificates() (all []cluster.Certificate) {
	for _, u := range k.uses {
		if c := u.Leaf(); c != nil {
			all = append(all, cluster.Certificate{Use: u.own, Expires: c.NotAfter, Fault: u.Fault()})
		}
		if c := u.CA(); c != nil {
			all = append(all, cluster.Certificate{Use: u.ca, Expires: c.NotAfter, Fault: u.Fault()})
		}
	}
	return all
}

// Secure adds TLS to a node's settings.
func (k *Keyring) Secure(c *cluster.Config) {
	c.Certificates = k.Certificates
	if k.file.Secures(RaftPort) {
		c.RaftTLS = k.node.Mutual
	}
	if k.file.Secures(NATSPort) {
		c.NATS.Mutual = k.node.Mutual
	}
	if k.nats != nil {
		c.NATS.Client = k.nats.Client
	}
}

// AdminCertificate returns the one that the API presents, or nil.
func (k *Keyring) AdminCertificate() *x509.Certificate {
	if !k.file.Secures(AdminPort) {
		return nil
	}
	return cmp.Or(k.admin, k.node).Leaf()
}

// Admin returns the API's TLS, or nil if it has none.
func (k *Keyring) Admin() *tls.Config {
	if !k.file.Secures(AdminPort) {
		return nil
	}
	return cmp.Or(k.admin, k.node).Server()
}
