package bus

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
)

// Config places a node on the bus.
type Config struct {
	Cluster    string
	Generation uint64 // keeps out the nodes of an earlier one, which may still be running
	Node       string

	// Listen, Advertise and Peers, each host:port, mesh the embedded servers.
	Listen, Advertise string
	Peers             []string
	// RouteTLS serves both ends of a route, and is nil for plain TCP.
	RouteTLS *tls.Config
	// URLs name the operator's own servers instead.
	URLs        []string
	Credentials string // a file
	// ClientTLS, if set, has the CAs and the certificate for the next connection to one of them.
	ClientTLS func() *tls.Config

	// Level is the cluster's feature level. Without it the bus keeps one of its own.
	Level *feature.Cluster

	Log     *slog.Logger
	Metrics *metrics.Recorder
	Halt    func(error)
}

// MembersOnly returns a Config.RouteTLS that admits only the cluster's members, or nil without mutual TLS.
func MembersOnly(mutual func(admit func(nodes []string) error) *tls.Config, isMember func(node string) bool) *tls.Config {
	if mutual == nil {
		return nil
	}
	return mutual(func(nodes []string) error {
		if !slices.ContainsFunc(nodes, isMember) {
			return fmt.Errorf("its certificate is for %.63q, which is not a member", nodes)
		}
		return nil
	})
}

// Bus is one node's connection.
type Bus struct {
	server  *server.Server // nil with the operator's own
	conn    *nats.Conn
	prefix  string
	metrics *metrics.Recorder
	level   *feature.Cluster

	stopRecovery context.CancelFunc
	recovering   sync.WaitGroup
}

// Open connects, after starting the embedded server if that is the one. It waits for nobody else.
func Open(c Config) (_ *Bus, err error) {
	b := &Bus{prefix: fmt.Sprintf("scp.%s.%d.", c.Cluster, c.Generation), metrics: c.Metrics, level: c.Level}
	if b.level == nil {
		b.level = feature.NewCluster(feature.Latest)
	}
	recovery := newRecovery(c)
	options := append(recovery.options(),
		nats.Name(c.Node), nats.CustomInboxPrefix(b.prefix+"inbox"),
		nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectBufSize(-1), // senders try again, and a stale heartbeat would only mislead
	)
	if len(c.URLs) > 0 {
		options = append(options, c.externalOptions()...)
	} else {
		token := rand.Text()
		if b.server, err = startServer(c, token); err != nil {
			return nil, fmt.Errorf("NATS on %s: %w", c.Listen, err)
		}
		options = append(options, nats.InProcessServer(b.server), nats.Token(token))
	}
	if b.conn, err = nats.Connect(strings.Join(c.URLs, ","), options...); err != nil {
		b.stopServer()
		return nil, fmt.Errorf("NATS: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	b.stopRecovery = stop
	b.recovering.Go(func() { recovery.run(ctx, b.conn) })
	return b, nil
}

// externalOptions are for the operator's own servers.
func (c Config) externalOptions() []nats.Option {
	check := func(conn *nats.Conn) {
		if limit := conn.MaxPayload(); limit < maxPayload {
			c.Halt(fmt.Errorf("the NATS server %s has a max_payload of %d bytes; set it to %dMB", conn.ConnectedAddr(), limit, maxPayload>>20))
		}
	}
	options := []nats.Option{
		nats.RetryOnFailedConnect(true), nats.DontRandomize(),
		nats.IgnoreDiscoveredServers(), // only the listed ones have been checked for TLS
		nats.PingInterval(routePing), nats.MaxPingsOutstanding(routeMaxPings),
		// A blocked write holds up the pings too, by default for a minute.
		nats.FlusherTimeout(routePing * routeMaxPings), nats.ReconnectOnFlusherError(),
		nats.ConnectHandler(check), nats.ReconnectHandler(check),
	}
	if c.Credentials != "" {
		options = append(options, nats.UserCredentials(c.Credentials))
	}
	if c.ClientTLS != nil {
		options = append(options, nats.ClientTLSConfig(c.clientCertificate, func() (*x509.CertPool, error) { return c.ClientTLS().RootCAs, nil }))
	}
	return options
}

// clientCertificate returns an empty one if there is none, which is how TLS says so.
func (c Config) clientCertificate() (tls.Certificate, error) {
	if own := c.ClientTLS().Certificates; len(own) > 0 {
		return own[0], nil
	}
	return tls.Certificate{}, nil
}

// Close sends what is buffered, and stops the server.
func (b *Bus) Close() {
	b.stopRecovery()
	b.recovering.Wait()
	_ = b.conn.FlushTimeout(time.Second) // what is lost is sent again, or repeated
	b.conn.Close()
	b.stopServer()
}

func (b *Bus) stopServer() {
	if b.server != nil {
		b.server.Shutdown()
		b.server.WaitForShutdown()
	}
}
