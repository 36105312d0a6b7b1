package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"scpnode/internal/yamlfile"
)

const certificateBlock = "CERTIFICATE"

// readText returns nil if the path is empty.
func readText(path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	text, err := yamlfile.Read(path)
	if len(text) > yamlfile.MaxBytes {
		return nil, fmt.Errorf("%s is over the limit of %d KiB", path, yamlfile.MaxBytes>>10)
	}
	return text, err
}

// Read returns the certificates of a PEM file, of which there is at least one.
func Read(path string) ([]*x509.Certificate, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	return parseCertificates(path, text)
}

// parseCertificates refuses a damaged block, which the library would skip: the file may be half written.
func parseCertificates(path string, text []byte) (all []*x509.Certificate, err error) {
	blocks := 0
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		blocks++
		if block.Type != certificateBlock {
			continue
		}
		c, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: certificate %d: %w", path, len(all)+1, err)
		}
		all = append(all, c)
	}
	switch {
	case blocks < bytes.Count(text, []byte("-----BEGIN")):
		return nil, fmt.Errorf("%s has a PEM block that is damaged or cut short", path)
	case len(all) == 0:
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return all, nil
}

// Encode returns certificates as the text of one PEM file.
func Encode(certificates ...*x509.Certificate) (text []byte) {
	for _, c := range certificates {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: certificateBlock, Bytes: c.Raw})...)
	}
	return text
}

// Pool returns certificates as the CAs to trust.
func Pool(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool
}

func pair(chain []*x509.Certificate, key []byte) (tls.Certificate, error) {
	own, err := tls.X509KeyPair(Encode(chain...), key)
	switch {
	case err == nil:
		return own, nil
	case bytes.Contains(key, []byte("ENCRYPTED")):
		return own, errors.New("it is encrypted; a node cannot ask for a passphrase")
	default:
		return own, errors.New(strings.TrimPrefix(err.Error(), "tls: "))
	}
}
