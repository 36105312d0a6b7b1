package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"time"
)

const (
	// CADays is the life of a new CA, and so the longest of a certificate.
	CADays = 3650
	// backdate allows for machines whose clocks are behind.
	backdate = time.Hour
)

// CA signs the certificates of one cluster.
type CA struct {
	Certificate *x509.Certificate
	key         crypto.Signer
}

// Issued is a new certificate, and its key in PEM.
type Issued struct {
	Certificate *x509.Certificate
	Key         []byte
}

// NewCA also returns its key in PEM.
func NewCA(cluster string) (*CA, []byte, error) {
	// The tag keeps the names of an old and a new CA apart while both are trusted.
	a := &CA{Certificate: &x509.Certificate{
		Subject: pkix.Name{Organization: []string{cluster}, CommonName: "scpnode CA " + rand.Text()[:8]},
		URIs:    []*url.URL{{Scheme: scheme, Host: cluster}},
		IsCA:    true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
		NotBefore: time.Now().Add(-backdate), NotAfter: time.Now().AddDate(0, 0, CADays),
	}}
	key, text, err := newKey()
	if err != nil {
		return nil, nil, err
	}
	a.key = key
	a.Certificate, err = a.sign(a.Certificate, key)
	return a, text, err
}

// LoadCA finds, among the certificates of a file, the one that has the key.
func LoadCA(certificates, keyPath string) (*CA, error) {
	all, err := Read(certificates)
	if err != nil {
		return nil, err
	}
	key, err := readText(keyPath)
	if err != nil {
		return nil, err
	}
	for _, c := range all {
		own, err := pair([]*x509.Certificate{c}, key)
		if signer, ok := own.PrivateKey.(crypto.Signer); err == nil && ok && c.IsCA && len(c.URIs) == 1 && c.URIs[0].Scheme == scheme {
			return &CA{c, signer}, nil
		}
	}
	return nil, fmt.Errorf("%s is not the key of an authority in %s that `scpnode init` made", keyPath, certificates)
}

// Cluster returns the name of the CA's cluster.
func (a *CA) Cluster() string { return a.Certificate.URIs[0].Host }

// Issue makes a node's key and certificate, which API clients accept at the hosts. It ends no later than the CA.
func (a *CA) Issue(node string, hosts []string, life time.Duration) (Issued, error) {
	template := &x509.Certificate{
		Subject:   pkix.Name{Organization: []string{a.Cluster()}, CommonName: node},
		URIs:      []*url.URL{Identity{a.Cluster(), node}.uri()},
		NotBefore: time.Now().Add(-backdate), NotAfter: slices.MinFunc([]time.Time{time.Now().Add(life), a.Certificate.NotAfter}, time.Time.Compare),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
	}
	if time.Now().After(a.Certificate.NotAfter) {
		return Issued{}, fmt.Errorf("the authority expired at %s; run `scpnode cert new-ca`", a.Certificate.NotAfter.Format(time.RFC3339))
	}
	for _, host := range slices.Compact(slices.Sorted(slices.Values(hosts))) {
		if ip, err := netip.ParseAddr(host); err == nil {
			template.IPAddresses = append(template.IPAddresses, ip.AsSlice())
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	key, text, err := newKey()
	if err != nil {
		return Issued{}, err
	}
	certificate, err := a.sign(template, key)
	return Issued{certificate, text}, err
}

func (a *CA) sign(template *x509.Certificate, holder crypto.Signer) (*x509.Certificate, error) {
	der, err := x509.CreateCertificate(rand.Reader, template, a.Certificate, holder.Public(), a.key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// newKey uses P-256, which every browser accepts.
func newKey() (crypto.Signer, []byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}
