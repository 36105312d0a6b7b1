package certs

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Files are the PEM files of one use of TLS. Either the CAs or the pair may be left out.
type Files struct {
	CA, Certificate, Key string
	// Of, if set, is the node that the certificate must name. One of the CAs must have signed it.
	Of Identity
}

// texts is what the files held at one time.
type texts struct{ ca, certificate, key string }

func (f Files) read() (texts, error) {
	ca, errCA := readText(f.CA)
	certificate, errCertificate := readText(f.Certificate)
	key, errKey := readText(f.Key)
	return texts{string(ca), string(certificate), string(key)}, cmp.Or(errCA, errCertificate, errKey)
}

// material is the content of files that have passed their checks.
type material struct {
	texts texts
	own   tls.Certificate
	cas   *x509.CertPool
	// ca is the one that signed the node's certificate, and otherwise the last to expire.
	ca *x509.Certificate
}

func (f Files) parse(t texts, now time.Time) (*material, error) {
	m := &material{texts: t}
	if f.CA != "" {
		all, err := parseCertificates(f.CA, []byte(t.ca))
		if err != nil {
			return nil, err
		}
		m.cas = Pool(all)
		m.ca = slices.MaxFunc(all, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })
		if err := checkDates(f.CA, m.ca, now); err != nil {
			return nil, err
		}
	}
	if f.Certificate == "" {
		return m, nil
	}
	chain, err := parseCertificates(f.Certificate, []byte(t.certificate))
	if err != nil {
		return nil, err
	}
	if m.own, err = pair(chain, []byte(t.key)); err != nil {
		return nil, fmt.Errorf("%s cannot be the key of %s: %w", f.Key, f.Certificate, err)
	}
	if err := checkDates(f.Certificate, chain[0], now); err != nil {
		return nil, err
	}
	if f.Of == (Identity{}) {
		return m, nil
	}
	if !slices.Contains(nodesIn(chain[0], f.Of.Cluster), f.Of.Node) {
		return nil, fmt.Errorf("%s is not this node's: it needs the URI %v among its names, and has %v", f.Certificate, f.Of, chain[0].URIs)
	}
	if m.ca, err = verifyNode(chain, m.cas, now); err != nil {
		return nil, fmt.Errorf("%s does not vouch for %s: %w", f.CA, f.Certificate, err)
	}
	return m, nil
}

func checkDates(path string, c *x509.Certificate, now time.Time) error {
	switch {
	case now.After(c.NotAfter):
		return fmt.Errorf("%s expired at %s", path, c.NotAfter.Format(time.RFC3339))
	case now.Before(c.NotBefore):
		return fmt.Errorf("%s is not valid until %s; is this machine's clock right?", path, c.NotBefore.Format(time.RFC3339))
	}
	return nil
}

// verifyNode returns the CA that lets a chain both take and make connections, as every node does.
func verifyNode(chain []*x509.Certificate, cas *x509.CertPool, now time.Time) (*x509.Certificate, error) {
	options := x509.VerifyOptions{Roots: cas, Intermediates: Pool(chain[1:]), CurrentTime: now}
	var paths [][]*x509.Certificate
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		var err error
		options.KeyUsages = []x509.ExtKeyUsage{usage}
		if paths, err = chain[0].Verify(options); err != nil {
			if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.IncompatibleUsage {
				err = errors.New("a node's certificate needs both serverAuth and clientAuth")
			}
			return nil, err
		}
	}
	return paths[0][len(paths[0])-1], nil
}
