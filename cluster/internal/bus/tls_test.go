package bus

import (
	"crypto/tls"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/metrics"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/server/certs"
)

func open(t *testing.T, c Config) *Bus {
	t.Helper()
	c.Cluster, c.Node, c.Log, c.Halt = "test", "n1", slog.New(slog.DiscardHandler), func(err error) { t.Error(err) }
	c.Metrics = metrics.New(c.Log)
	b, err := Open(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	return b
}

func eventually(t *testing.T, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s did not happen", what)
		}
	}
}

func TestTheEmbeddedServerTakesNoClientFromOutside(t *testing.T) {
	keys := testkit.NewPKI(t, "test").Keeper("n1")
	b := open(t, Config{Listen: "127.0.0.1:-1", RouteTLS: keys.Mutual(func([]string) error { return nil })})
	if !b.server.Addr().(*net.TCPAddr).IP.IsLoopback() {
		t.Errorf("the client port is at %v", b.server.Addr())
	}
	token, anonymous := nats.Token(b.conn.Opts.Token), &tls.Config{RootCAs: keys.Client().RootCAs}
	for name, c := range map[string]struct {
		options []nats.Option
		taken   bool
	}{
		"with both":       {[]nats.Option{token, nats.Secure(keys.Client())}, true},
		"without token":   {[]nats.Option{nats.Secure(keys.Client())}, false},
		"without its key": {[]nats.Option{token, nats.Secure(anonymous)}, false},
	} {
		conn, err := nats.Connect(b.server.Addr().String(), append(c.options, nats.Timeout(time.Minute))...)
		conn.Close()
		if (err == nil) != c.taken {
			t.Errorf("a client %s: %v", name, err)
		}
	}
	eventually(t, "the count of both refusals", func() bool { return b.metrics.Counts()[metrics.PeerRefused] >= 2 })
}

func TestTheOperatorsServerIsReachedWithTheCertificatesOfTheMoment(t *testing.T) {
	theirs := testkit.NewPKI(t, "theirs")
	own := theirs.Keeper("server").Client()
	srv, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, MaxPayload: maxPayload, TLSTimeout: 60,
		TLSConfig: &tls.Config{Certificates: own.Certificates, ClientCAs: own.RootCAs, ClientAuth: tls.RequireAndVerifyClientCert},
	})
	if err != nil {
		t.Fatal(err)
	}
	srv.Start()
	if !srv.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	t.Cleanup(srv.Shutdown)

	right, other := theirs.Keeper("n1").Client(), testkit.NewPKI(t, "other").Keeper("n1").Client()
	var current atomic.Pointer[tls.Config]
	current.Store(other)
	b := open(t, Config{URLs: []string{"tls://" + srv.Addr().String()}, ClientTLS: current.Load})
	for name, wrong := range map[string]*tls.Config{
		"an unknown server": {RootCAs: certs.Pool(nil), Certificates: right.Certificates},
		"no certificate":    {RootCAs: right.RootCAs},
	} {
		current.Store(wrong)
		// The attempt that is under way may have the settings before these.
		attempts := func() uint64 { stats, _ := srv.Varz(nil); return stats.TotalConnections }
		before := attempts()
		eventually(t, "three attempts", func() bool { return attempts() >= before+3 || b.conn.IsConnected() })
		if b.conn.IsConnected() {
			t.Fatalf("it connected with %s", name)
		}
	}
	if b.metrics.Counts()[metrics.BusFault] == 0 {
		t.Error("no failure was reported")
	}
	current.Store(right)
	eventually(t, "the connection", b.conn.IsConnected)
}
