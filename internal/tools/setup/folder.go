// Package setup writes the files of a new cluster, looks after its certificates, and checks a node's files.
package setup

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"scpnode/internal/server/certs"
	"scpnode/internal/server/config"
)

// DefaultDays is the life of a node's certificate. Apple's systems refuse one of more than 825.
const DefaultDays = 730

const (
	caFile, caKeyFile        = "ca.pem", "ca-key.pem"
	certificateFile, keyFile = "node.pem", "node-key.pem"
	configFile, catalogFile  = "scpnode.yaml", "catalog.yaml"

	public, secret, private fs.FileMode = 0o644, 0o600, 0o700
)

// Folder is what `scpnode init` writes. It holds a cluster's CA, and a folder for each node.
type Folder string

// Certified is a node's new certificate.
type Certified struct {
	Node    string    `json:"node"`
	Dir     string    `json:"dir"`
	Hosts   []string  `json:"hosts"`
	Expires time.Time `json:"expires"`
}

// NodeFiles is the tls section of a file in a node's folder.
func NodeFiles() *config.TLS {
	return &config.TLS{CA: caFile, Certificate: certificateFile, Key: keyFile}
}

func (f Folder) path(names ...string) string {
	return filepath.Join(string(f), filepath.Join(names...))
}

// CA returns the file that clients trust.
func (f Folder) CA() string { return f.path(caFile) }

// CreateCA makes the folder's first CA.
func (f Folder) CreateCA(cluster string) error {
	a, key, err := certs.NewCA(cluster)
	if err == nil {
		err = create(f.path(caKeyFile), key, secret)
	}
	if err != nil {
		return err
	}
	return create(f.CA(), certs.Encode(a.Certificate), public)
}

// open returns the CA that signs, and all that are trusted.
func (f Folder) open() (*certs.CA, []*x509.Certificate, error) {
	trusted, errTrusted := certs.Read(f.CA())
	a, err := certs.LoadCA(f.CA(), f.path(caKeyFile))
	if err = cmp.Or(errTrusted, err); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; give the folder that `scpnode init` wrote", err)
	}
	return a, trusted, err
}

// nodes lists those that have a certificate here.
func (f Folder) nodes() (ids []string, err error) {
	entries, err := os.ReadDir(string(f))
	for _, entry := range entries {
		if _, err := os.Stat(f.path(entry.Name(), certificateFile)); err == nil && config.CheckName(entry.Name()) == nil {
			ids = append(ids, entry.Name())
		}
	}
	return ids, err
}

// Issue gives a new node its certificate, which is also good on loopback.
func (f Folder) Issue(node string, hosts []string, days int) (Certified, error) {
	if err := config.CheckName(node); err != nil {
		return Certified{}, err
	}
	if err := checkHosts(hosts...); err != nil {
		return Certified{}, err
	}
	if _, err := os.Stat(f.path(node, certificateFile)); err == nil {
		return Certified{}, fmt.Errorf("%s already has a certificate; `scpnode cert renew` replaces it", f.path(node))
	}
	return f.certify(node, slices.Concat(hosts, []string{"localhost", "127.0.0.1"}), days, create)
}

// Renew gives nodes, by default all, a new key and certificate. It keeps their hosts, and adds any that are given.
func (f Folder) Renew(nodes, moreHosts []string, days int) (renewed []Certified, err error) {
	if _, _, err := f.open(); err != nil {
		return nil, err
	}
	known, err := f.nodes()
	if err != nil {
		return nil, err
	}
	if err := checkHosts(moreHosts...); err != nil {
		return nil, err
	}
	if len(nodes) == 0 {
		nodes = known
	}
	hosts := map[string][]string{}
	for _, node := range nodes {
		if !slices.Contains(known, node) {
			return nil, fmt.Errorf("%s has no certificate of %q; `scpnode cert issue` makes the first", f, node)
		}
		old, err := certs.Read(f.path(node, certificateFile))
		if err != nil {
			return nil, err
		}
		hosts[node] = append(certs.Hosts(old[0]), moreHosts...)
	}
	for _, node := range nodes {
		c, err := f.certify(node, hosts[node], days, replace)
		if err != nil {
			return renewed, err
		}
		renewed = append(renewed, c)
	}
	return renewed, nil
}

func (f Folder) certify(node string, hosts []string, days int, write func(string, []byte, fs.FileMode) error) (Certified, error) {
	a, trusted, err := f.open()
	if err != nil {
		return Certified{}, err
	}
	if err := checkDays(days); err != nil {
		return Certified{}, err
	}
	issued, err := a.Issue(node, hosts, time.Duration(days)*24*time.Hour)
	if err == nil {
		err = write(f.path(node, keyFile), issued.Key, secret)
	}
	if err == nil {
		err = write(f.path(node, certificateFile), certs.Encode(issued.Certificate), public)
	}
	if err != nil {
		return Certified{}, err
	}
	c := Certified{node, f.path(node), certs.Hosts(issued.Certificate), issued.Certificate.NotAfter}
	return c, replace(f.path(node, caFile), certs.Encode(trusted...), public)
}

func checkDays(days int) error {
	if days < 1 || days > certs.CADays {
		return fmt.Errorf("a certificate lasts from 1 to %d days", certs.CADays)
	}
	return nil
}
