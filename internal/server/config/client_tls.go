package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// ClientTLS reads the files with which a connector reaches an outside server. Without a ca, the system's CAs are
// trusted. Without a certificate, the connector shows none.
func (f *File) ClientTLS(ca, certificate, key string) (*tls.Config, error) {
	c := &tls.Config{MinVersion: tls.VersionTLS12}
	if ca != "" {
		cas, err := os.ReadFile(f.Resolve(ca))
		if err != nil {
			return nil, err
		}
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM(cas) {
			return nil, fmt.Errorf("%s holds no PEM certificate", f.Resolve(ca))
		}
	}
	if certificate != "" {
		own, err := tls.LoadX509KeyPair(f.Resolve(certificate), f.Resolve(key))
		if err != nil {
			return nil, err
		}
		c.Certificates = []tls.Certificate{own}
	}
	return c, nil
}
