package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
)

// TLS holds the node's own certificate, and the CAs that sign every node's.
type TLS struct {
	CA          string `yaml:"ca"`
	Certificate string `yaml:"certificate"`
	Key         string `yaml:"key"`
}

// Port is one of those that TLS protects.
type Port string

// The ports.
const (
	RaftPort  Port = "raft"
	NATSPort  Port = "nats"
	AdminPort Port = "admin"
)

// UnmarshalText reads a port's name.
func (p *Port) UnmarshalText(text []byte) error {
	*p = Port(text)
	if *p != RaftPort && *p != NATSPort && *p != AdminPort {
		return fmt.Errorf("%q is not %s, %s or %s; name each port that is to run without TLS", text, RaftPort, NATSPort, AdminPort)
	}
	return nil
}

// Check names the first setting that is wrong.
func (t *TLS) Check() (key string, err error) {
	missing := errors.New("tls needs all of ca, certificate and key")
	switch {
	case t.CA == "":
		return "ca", missing
	case t.Certificate == "":
		return "certificate", missing
	case t.Key == "":
		return "key", missing
	}
	return "", nil
}

// Address returns what a port binds. It is empty for NATS if that is the operator's own.
func (f *File) Address(p Port) Address {
	switch {
	case p == RaftPort:
		return cmp.Or(f.Raft.Listen, f.self().Raft)
	case p == AdminPort:
		return f.Admin.Listen
	case len(f.NATS.URLs) > 0:
		return ""
	default:
		return cmp.Or(f.NATS.Listen, f.self().NATS)
	}
}

// Secures reports whether a port that the node binds has TLS.
func (f *File) Secures(p Port) bool {
	return f.Address(p) != "" && !slices.Contains(f.Plaintext, p) && (f.TLS != nil || p == AdminPort && f.Admin.Certificate != "")
}

// AdminURL returns where the API is, for a client that can reach the address that it binds.
func (f *File) AdminURL() string {
	if f.Secures(AdminPort) {
		return "https://" + string(f.Admin.Listen)
	}
	return "http://" + string(f.Admin.Listen)
}

// checkTLS refuses a port without TLS beyond loopback, unless plaintext names that port.
func (f *File) checkTLS() (key string, err error) {
	switch unpaired := errors.New("certificate and key go together"); {
	case (f.Admin.Certificate == "") != (f.Admin.Key == ""):
		return "admin.key", unpaired
	case (f.NATS.Certificate == "") != (f.NATS.Key == ""):
		return "nats.key", unpaired
	case f.Admin.Certificate != "" && slices.Contains(f.Plaintext, AdminPort):
		return "plaintext", errors.New("it names admin, which has a certificate; remove one of the two")
	case f.NATS.CA+f.NATS.Certificate != "" && !f.NATS.secure():
		return "nats", errors.New("ca, certificate and key are for your own servers, with urls that start with tls://")
	}
	for _, p := range []Port{RaftPort, NATSPort, AdminPort} {
		if address := f.Address(p); address != "" && !f.Secures(p) && !slices.Contains(f.Plaintext, p) && !OnLoopback(string(address)) {
			return f.keyOf(p), fmt.Errorf("%s is beyond loopback, and has no TLS; "+
				"add the tls section that `scpnode init` writes, or name %s under plaintext", address, p)
		}
	}
	for i, text := range f.NATS.URLs {
		switch u, err := url.Parse(text); {
		case err != nil || (u.Scheme == "tls") != f.NATS.secure():
			return fmt.Sprint("nats.urls.", i), errors.New("either all must start with tls://, or none")
		case !f.NATS.secure() && !slices.Contains(f.Plaintext, NATSPort) && !OnLoopback(net.JoinHostPort(u.Hostname(), "0")):
			return fmt.Sprint("nats.urls.", i), fmt.Errorf("%s is beyond loopback, and has no TLS; write tls://, or name nats under plaintext", u.Hostname())
		}
	}
	return "", nil
}

// keyOf returns the setting that a port's address comes from.
func (f *File) keyOf(p Port) string {
	if p == RaftPort && f.Raft.Listen == "" || p == NATSPort && f.NATS.Listen == "" {
		return fmt.Sprintf("members.%d.%s", slices.Index(f.Members, *f.self()), p)
	}
	return string(p) + ".listen"
}

// secure reports whether the node reaches the operator's own servers by TLS.
func (n *NATS) secure() bool {
	if len(n.URLs) == 0 {
		return false
	}
	u, err := url.Parse(n.URLs[0])
	return err == nil && u.Scheme == "tls"
}
