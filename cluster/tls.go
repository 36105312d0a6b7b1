package cluster

import (
	"crypto/tls"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/raftgroup"
)

// MutualTLS returns the settings for either end of a connection between nodes. They must refuse an end that
// has not proved itself a node of this cluster, and then one whose names admit refuses.
type MutualTLS = func(admit func(nodes []string) error) *tls.Config

// Certificate is one that a node has in use.
type Certificate struct {
	Use     string    `json:"use"`
	Expires time.Time `json:"expires"`
	// Fault says why what its files now hold is not in use, if so.
	Fault string `json:"fault,omitempty"`
}

// Certificates is empty without TLS.
func (n *Node) Certificates() []Certificate {
	if n.config.Certificates == nil {
		return nil
	}
	return n.config.Certificates()
}

func (n *Node) isMember(node string) bool { return n.membership().Member(node) != nil }

func (n *Node) raftSecurity() *raftgroup.Security {
	if n.config.RaftTLS == nil {
		return nil
	}
	return &raftgroup.Security{Settings: n.config.RaftTLS, IsMember: n.isMember}
}

// routeTLS lets only the membership's members onto the bus.
func (n *Node) routeTLS() *tls.Config {
	if n.config.NATS.Mutual == nil {
		return nil
	}
	return n.config.NATS.Mutual(func(nodes []string) error {
		if !slices.ContainsFunc(nodes, n.isMember) {
			return fmt.Errorf("its certificate is for %.63q, which is not a member", nodes)
		}
		return nil
	})
}
