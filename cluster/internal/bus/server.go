package bus

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"scpnode/cluster/internal/metrics"
)

const (
	// A route that stays silent for three pings is closed and dialled again.
	routePing     = time.Second
	routeMaxPings = 3
	startTimeout  = 10 * time.Second
	maxPayload    = 8 << 20

	handshakeTimeout = 5 * time.Second
)

// startServer starts a server that takes routes from other nodes, and clients only from this process.
func startServer(c Config, token string) (*server.Server, error) {
	host, portText, err := net.SplitHostPort(c.Listen)
	if err != nil {
		return nil, err
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, err
	}
	options := &server.Options{
		ServerName: c.Node,
		// Routes do not start without a client port. It is on loopback, and only this process has its token.
		Host: "127.0.0.1", Port: server.RANDOM_PORT, Authorization: token,
		NoSigs:        true,
		MaxPayload:    maxPayload,
		WriteDeadline: routePing * routeMaxPings,
		Cluster: server.ClusterOpts{
			Name: c.Cluster, Host: host, Port: port, NoAdvertise: true, Advertise: c.Advertise,
			PoolSize:     -1, // one connection to each peer, so that messages keep their order
			PingInterval: routePing, MaxPingsOut: routeMaxPings,
			Compression: server.CompressionOpts{Mode: server.CompressionOff},
		},
	}
	if c.RouteTLS != nil {
		options.Cluster.TLSConfig, options.Cluster.TLSTimeout = c.RouteTLS, handshakeTimeout.Seconds()
		options.TLSConfig, options.TLSTimeout = c.RouteTLS, handshakeTimeout.Seconds() // which a client in this process skips
	}
	for _, peer := range c.Peers {
		options.Routes = append(options.Routes, &url.URL{Scheme: "nats-route", Host: peer})
	}
	srv, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	log := &serverLog{log: c.Log.With("part", "nats"), metrics: c.Metrics, fatal: make(chan error, 1)}
	srv.SetLogger(log, false, false)
	srv.Start()

	for deadline := time.Now().Add(startTimeout); !srv.ReadyForConnections(50 * time.Millisecond); {
		select {
		case err = <-log.fatal:
		default:
			if time.Now().Before(deadline) {
				continue
			}
			err = errors.New("the server did not start")
		}
		srv.Shutdown()
		return nil, err
	}
	return srv, nil
}

// serverLog adapts the server's logging, and turns its fatal errors into ours.
type serverLog struct {
	log     *slog.Logger
	metrics *metrics.Recorder
	fatal   chan error
}

func (l *serverLog) Tracef(string, ...any)           {}
func (l *serverLog) Debugf(string, ...any)           {}
func (l *serverLog) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }
func (l *serverLog) Errorf(format string, v ...any)  { l.Warnf(format, v...) }

func (l *serverLog) Warnf(format string, v ...any) {
	switch text := fmt.Sprintf(format, v...); {
	case strings.Contains(text, "solicited routes will not be verified"):
		// They are, by a check of our own that the server cannot see.
	case strings.Contains(text, "handshake"), strings.Contains(text, "authentication"):
		l.metrics.Report(metrics.PeerRefused, fmt.Errorf("NATS: %s", text))
	default:
		l.log.Warn(text)
	}
}

func (l *serverLog) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
	}
}
