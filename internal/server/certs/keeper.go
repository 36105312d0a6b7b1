package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// Files are polled, since no notification works alike for renames, symbolic links and mounted secrets.
	reloadEvery = time.Second
	// ExpiryNotice is how long before its end a certificate is warned of.
	ExpiryNotice = 30 * 24 * time.Hour
)

// Keeper holds the last good content of some files. Each handshake takes what it holds then.
type Keeper struct {
	files Files
	state atomic.Pointer[state]
}

type state struct {
	*material
	fault string
}

// Load fails unless the files are good now.
func Load(files Files) (*Keeper, error) {
	k := &Keeper{files: files}
	k.state.Store(&state{})
	if _, err := k.Reload(); err != nil {
		return nil, err
	}
	return k, nil
}

// Reload takes the files if they have changed and are good together. Only one goroutine may call it.
func (k *Keeper) Reload() (changed bool, err error) {
	old := k.state.Load().material
	next := old
	t, err := k.files.read()
	if err == nil && (old == nil || t != old.texts) {
		next, err = k.files.parse(t, time.Now())
	}
	if err != nil {
		k.state.Store(&state{old, err.Error()})
		return false, err
	}
	k.state.Store(&state{material: next})
	return next != old, nil
}

// Watch reloads until the context ends. It logs each change, each new fault, and daily an expiry that is near.
func (k *Keeper) Watch(ctx context.Context, log *slog.Logger) {
	ticker := time.NewTicker(reloadEvery)
	defer ticker.Stop()
	daily, faults := rate.Sometimes{Interval: 24 * time.Hour}, rate.NewLimiter(rate.Every(time.Minute), 10)
	for {
		if end := k.expiry(); time.Until(end) < ExpiryNotice {
			daily.Do(func() { log.Warn("a certificate or its authority is about to expire", "at", end) })
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		known := k.Fault()
		if changed, err := k.Reload(); changed {
			log.Info("new certificates are in use", "expires", k.expiry())
		} else if err != nil && err.Error() != known && faults.Allow() {
			log.Error("the old certificates stay in use", "because", err)
		}
	}
}

func (k *Keeper) expiry() (first time.Time) {
	for _, c := range []*x509.Certificate{k.Leaf(), k.CA()} {
		if c != nil && (first.IsZero() || c.NotAfter.Before(first)) {
			first = c.NotAfter
		}
	}
	return first
}

// Fault says why what the files now hold is not in use, if so.
func (k *Keeper) Fault() string { return k.state.Load().fault }

// Leaf returns our own certificate, or nil.
func (k *Keeper) Leaf() *x509.Certificate { return k.state.Load().own.Leaf }

// CA returns the certificate that signed the node's certificate, or else the last to expire, or nil.
func (k *Keeper) CA() *x509.Certificate { return k.state.Load().ca }

// Client returns the settings for one connection to a server that is known by its host name. Without
// CAs, the system's are trusted.
func (k *Keeper) Client() *tls.Config {
	m := k.state.Load()
	c := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: m.cas}
	if m.own.Leaf != nil {
		c.Certificates = []tls.Certificate{m.own}
	}
	return c
}

// Server returns the settings of a server that asks its clients for no certificate.
func (k *Keeper) Server() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &k.state.Load().own, nil },
	}
}

// Mutual returns the settings for either end of a connection between nodes. Admit makes the final check. It
// is given the nodes of our cluster that the peer's verified certificate names, which are at least one.
func (k *Keeper) Mutual(admit func(nodes []string) error) *tls.Config {
	c := k.Server()
	c.MinVersion, c.ClientAuth, c.SessionTicketsDisabled = tls.VersionTLS13, tls.RequireAnyClientCert, true
	c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &k.state.Load().own, nil }
	// The library's own check wants a host name and fixed CAs, so ours takes its place.
	c.InsecureSkipVerify = true
	c.VerifyConnection = func(s tls.ConnectionState) error {
		if len(s.PeerCertificates) == 0 {
			return errors.New("it has no certificate")
		}
		if _, err := verifyNode(s.PeerCertificates, k.state.Load().cas, time.Now()); err != nil {
			return fmt.Errorf("its certificate: %w", err)
		}
		nodes := nodesIn(s.PeerCertificates[0], k.files.Of.Cluster)
		if len(nodes) == 0 {
			return fmt.Errorf("its certificate names no node of cluster %q", k.files.Of.Cluster)
		}
		return admit(nodes)
	}
	return c
}
