package setup

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"scpnode/cluster"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/m3ua"
)

const (
	defaultPort     = 7001
	defaultM3UAPort = 2905
	// Each port's distance from the node's first.
	raftPort, natsPort, adminPort, m3uaPort = 0, 1, 2, 3
)

// Plan describes a new cluster.
type Plan struct {
	Dir     string
	Cluster string
	Nodes   []Node
	Shards  int
	// DataDir is relative to each node's folder. Nodes that share a host get a folder each within an absolute one.
	DataDir string
	Catalog []byte
	// Kinds are those that the catalog may use.
	Kinds services.Kinds

	PointCode m3ua.PointCode
	Transport m3ua.Transport
	// Without either of these, signalling is taken on loopback alone.
	Allow    []config.Allowed
	AllowAny bool

	// APINames go into every certificate, as for a load balancer.
	APINames []string
	Days     int
}

// DefaultPlan returns a plan that still needs a folder and nodes.
func DefaultPlan(kinds services.Kinds) Plan {
	return Plan{Cluster: "scpnode", Shards: 1, DataDir: "/var/lib/scpnode", Catalog: catalog.Sample, Kinds: kinds, PointCode: 200, Days: DefaultDays}
}

// Node is a planned member.
type Node struct {
	ID, Site, Host string
	// Port is the first of four in a row. Zero takes the usual ones.
	Port uint16
	Role cluster.Role
}

// ParseNode reads ID,SITE,HOST[:PORT][,ROLE].
func ParseNode(text string) (n Node, err error) {
	parts := fields(text)
	if len(parts) < 3 || len(parts) > 4 {
		return n, errors.New("write ID,SITE,HOST, such as n1,london,10.0.1.1")
	}
	n.ID, n.Site, n.Host = parts[0], parts[1], strings.TrimSuffix(strings.TrimPrefix(parts[2], "["), "]")
	if host, port, err := net.SplitHostPort(parts[2]); err == nil {
		first, err := strconv.ParseUint(port, 10, 16)
		if err != nil || first < 1 || first > 65535-m3uaPort {
			return n, fmt.Errorf("%q is not a port from 1 to %d", port, 65535-m3uaPort)
		}
		n.Host, n.Port = host, uint16(first)
	}
	if len(parts) == 4 {
		err = n.Role.UnmarshalText([]byte(parts[3]))
	}
	return n, cmp.Or(n.check(), err)
}

// ParseAllowed reads ADDRESS[,POINTCODE...], where the address may be a range.
func ParseAllowed(text string) (config.Allowed, error) {
	parts, a := fields(text), config.Allowed{Addresses: make([]config.Network, 1)}
	if err := a.Addresses[0].UnmarshalText([]byte(parts[0])); err != nil {
		return a, err
	}
	for _, part := range parts[1:] {
		pc, err := m3ua.ParsePointCode(part)
		if err != nil {
			return a, err
		}
		a.PointCodes = append(a.PointCodes, pc)
	}
	return a, nil
}

func fields(text string) []string {
	parts := strings.Split(text, ",")
	for i := range parts {
		parts[i] = strings.TrimSpace(parts[i])
	}
	return parts
}

// The last label starts with a letter, which tells a name from a mistyped address.
var hostPattern = regexp.MustCompile(`^([A-Za-z0-9][A-Za-z0-9_-]{0,62}\.)*[A-Za-z][A-Za-z0-9_-]{0,62}$`)

func checkHosts(hosts ...string) error {
	const maxHost = 253
	for _, host := range hosts {
		ip, err := netip.ParseAddr(host)
		if err == nil && (ip.IsUnspecified() || ip.Zone() != "") || err != nil && (len(host) > maxHost || !hostPattern.MatchString(host)) {
			return fmt.Errorf("%q is not a host name or an IP address at which a node can be reached", host)
		}
	}
	return nil
}

func (n Node) check() error {
	if err := config.CheckName(n.ID); err != nil {
		return err
	}
	if err := config.CheckName(n.Site); err != nil {
		return err
	}
	return checkHosts(n.Host)
}

func (n Node) port(offset int) string {
	if n.Port == 0 && offset == m3uaPort {
		return strconv.Itoa(defaultM3UAPort)
	}
	return strconv.Itoa(int(cmp.Or(n.Port, defaultPort)) + offset)
}

// address is where others reach a port.
func (n Node) address(offset int) string { return net.JoinHostPort(n.Host, n.port(offset)) }

// listen never binds a host's name, which many machines resolve to loopback for themselves.
func (n Node) listen(offset int) string {
	if _, err := netip.ParseAddr(n.Host); err == nil || n.Host == "localhost" {
		return n.address(offset)
	}
	return net.JoinHostPort("0.0.0.0", n.port(offset))
}

// check finds the faults that checking each node's file alone would miss.
func (p *Plan) check() error {
	if len(p.Nodes) == 0 || len(p.Nodes) > cluster.MaxMembers {
		return fmt.Errorf("a cluster has from 1 to %d nodes", cluster.MaxMembers)
	}
	owners := map[string]string{}
	for i, n := range p.Nodes {
		if err := n.check(); err != nil {
			return err
		}
		// Folders are named after nodes, and some file systems ignore case.
		if slices.ContainsFunc(p.Nodes[:i], func(o Node) bool { return strings.EqualFold(o.ID, n.ID) }) {
			return fmt.Errorf("two nodes are called %s", n.ID)
		}
		for offset := range m3uaPort + 1 {
			address := strings.ToLower(n.address(offset))
			if other, taken := owners[address]; taken {
				return fmt.Errorf("%s and %s would both use %s; give each node of a host its own ports, as HOST:7001 and HOST:7011", other, n.ID, address)
			}
			owners[address] = n.ID
		}
	}
	if err := config.CheckName(p.Cluster); err != nil {
		return err
	}
	if err := checkHosts(p.APINames...); err != nil {
		return err
	}
	return checkDays(p.Days)
}

func (n Node) onLoopback() bool { return config.OnLoopback(n.address(raftPort)) }
