// Package certs issues a cluster's certificates, and keeps a running node's in step with their files.
//
// A node is known by the URI scpnode://CLUSTER/NODE among its certificate's names, and not by its host name.
// So addresses can change, and the CA's signature alone does not make its holder a node.
package certs

import (
	"crypto/x509"
	"net/url"
	"strings"
)

const scheme = "scpnode"

// Identity is a node of a cluster.
type Identity struct{ Cluster, Node string }

func (i Identity) uri() *url.URL {
	return &url.URL{Scheme: scheme, Host: i.Cluster, Path: "/" + i.Node}
}

func (i Identity) String() string { return i.uri().String() }

// nodesIn returns the nodes of a cluster that a certificate names.
func nodesIn(c *x509.Certificate, cluster string) (nodes []string) {
	for _, u := range c.URIs {
		if node := strings.TrimPrefix(u.Path, "/"); u.Scheme == scheme && u.Host == cluster && node != "" {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// Hosts returns the host names and IP addresses that a certificate is good for.
func Hosts(c *x509.Certificate) []string {
	hosts := append([]string(nil), c.DNSNames...)
	for _, ip := range c.IPAddresses {
		hosts = append(hosts, ip.String())
	}
	return hosts
}
