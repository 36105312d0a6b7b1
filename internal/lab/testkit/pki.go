package testkit

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"scpnode/internal/server/certs"
)

// PKI is a CA that writes its certificates to temporary files.
type PKI struct {
	*certs.CA
	tb testing.TB
}

// NewPKI makes a new CA of a cluster.
func NewPKI(tb testing.TB, cluster string) PKI {
	tb.Helper()
	a, _, err := certs.NewCA(cluster)
	if err != nil {
		tb.Fatal(err)
	}
	return PKI{a, tb}
}

// Files returns a node's, which are also good for 127.0.0.1.
func (p PKI) Files(node string, life time.Duration) certs.Files {
	p.tb.Helper()
	dir := p.tb.TempDir()
	f := certs.Files{
		CA: filepath.Join(dir, "ca.pem"), Certificate: filepath.Join(dir, "node.pem"), Key: filepath.Join(dir, "node-key.pem"),
		Of: certs.Identity{Cluster: p.Cluster(), Node: node},
	}
	issued, err := p.Issue(node, []string{"127.0.0.1"}, life)
	if err == nil {
		err = errors.Join(os.WriteFile(f.CA, certs.Encode(p.Certificate), 0o600),
			os.WriteFile(f.Certificate, certs.Encode(issued.Certificate), 0o600), os.WriteFile(f.Key, issued.Key, 0o600))
	}
	if err != nil {
		p.tb.Fatal(err)
	}
	return f
}

// Keeper returns a node's certificate, loaded.
func (p PKI) Keeper(node string) *certs.Keeper {
	p.tb.Helper()
	k, err := certs.Load(p.Files(node, 24*time.Hour))
	if err != nil {
		p.tb.Fatal(err)
	}
	return k
}
