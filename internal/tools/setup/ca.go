package setup

import (
	"crypto/x509"
	"errors"
	"fmt"

	"scpnode/internal/server/certs"
)

// NewCA makes the CA that signs from now on. The old one stays trusted. It returns the files that changed.
func (f Folder) NewCA() ([]string, error) {
	old, trusted, err := f.open()
	if err != nil {
		return nil, err
	}
	if len(trusted) > 1 {
		return nil, errors.New("a change of authority is under way; finish it with `scpnode cert renew` and `scpnode cert drop-old-ca`")
	}
	next, key, err := certs.NewCA(old.Cluster())
	if err != nil {
		return nil, err
	}
	// The key comes last, so that after a crash it is that of a trusted CA.
	changed, err := f.trust(next.Certificate, old.Certificate)
	if err != nil {
		return nil, err
	}
	return changed, replace(f.path(caKeyFile), key, secret)
}

// DropOldCA leaves only the CA that signs, once no node here needs another. It returns the files that changed.
func (f Folder) DropOldCA() ([]string, error) {
	a, _, err := f.open()
	if err != nil {
		return nil, err
	}
	nodes, err := f.nodes()
	if err != nil {
		return nil, err
	}
	for _, node := range nodes {
		chain, err := certs.Read(f.path(node, certificateFile))
		if err != nil {
			return nil, err
		}
		if chain[0].CheckSignatureFrom(a.Certificate) != nil {
			return nil, fmt.Errorf("the certificate of %s is from the old authority; run `scpnode cert renew`, or delete %s if that node is gone",
				node, f.path(node))
		}
	}
	return f.trust(a.Certificate)
}

func (f Folder) trust(cas ...*x509.Certificate) (paths []string, err error) {
	nodes, err := f.nodes()
	if err != nil {
		return nil, err
	}
	for _, dir := range append([]string{"."}, nodes...) {
		paths = append(paths, f.path(dir, caFile))
		if err := replace(f.path(dir, caFile), certs.Encode(cas...), public); err != nil {
			return nil, err
		}
	}
	return paths, nil
}
