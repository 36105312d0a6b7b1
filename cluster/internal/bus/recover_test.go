package bus

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
)

// operators is a server of the operator's, whose settings a test can change while it runs.
type operators struct {
	*server.Server
	t *testing.T
}

func operatorsSettings(port int, change func(*server.Options)) *server.Options {
	options := &server.Options{
		Host: "127.0.0.1", Port: port, NoSigs: true, NoLog: true, MaxPayload: maxPayload, AuthTimeout: 60,
		Users: []*server.User{{Username: "node", Password: "secret"}},
	}
	change(options)
	return options
}

func asAgreed(*server.Options) {}

func startOperators(t *testing.T, change func(*server.Options)) operators {
	srv, err := server.NewServer(operatorsSettings(server.RANDOM_PORT, change))
	if err != nil {
		t.Fatal(err)
	}
	srv.Start()
	t.Cleanup(srv.Shutdown)
	if !srv.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	return operators{srv, t}
}

func (o operators) reload(change func(*server.Options)) {
	if err := o.ReloadOptions(operatorsSettings(server.RANDOM_PORT, change)); err != nil {
		o.t.Fatal(err)
	}
}

func at(address net.Addr) Config {
	return Config{URLs: []string{"nats://node:secret@" + address.String()}}
}

func embedded() Config { return Config{Listen: "127.0.0.1:-1"} }

// listener is a node that listens on one subject.
type listener struct {
	*Bus
	inbox  *Inbox
	halted chan error
}

func listen(t *testing.T, c Config) listener {
	l := listener{halted: make(chan error, 8)}
	c.Cluster, c.Node, c.Log, c.Halt = "test", "n1", slog.New(slog.DiscardHandler), func(err error) { l.halted <- err }
	c.Metrics = metrics.New(c.Log)
	var err error
	if l.Bus, err = Open(c); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	if l.inbox, err = l.Subscribe(Registry); err != nil {
		t.Fatal(err)
	}
	return l
}

// awaitHearing waits until a message that is sent from now on arrives.
func (l listener) awaitHearing(t *testing.T) {
	t.Helper()
	mark := time.Now().String()
	eventually(t, "a message's arrival", func() bool {
		_ = l.conn.Publish(l.name(Registry), []byte(mark)) // it is sent again
		for len(l.inbox.C) > 0 {
			if string((<-l.inbox.C).Data) == mark {
				return true
			}
		}
		return false
	})
	if len(l.halted) > 0 {
		t.Errorf("the node halted: %v", <-l.halted)
	}
}

func (l listener) awaitFault(t *testing.T) {
	t.Helper()
	eventually(t, "a fault's report", func() bool { return l.metrics.Counts()[metrics.BusFault] > 0 })
}

func (l listener) awaitRestart(t *testing.T, opened time.Time, cause string) {
	t.Helper()
	eventually(t, "a halt", func() bool { return len(l.halted) > 0 })
	if err := <-l.halted; !errors.Is(err, raftgroup.ErrRestart) || !strings.Contains(strings.ToLower(err.Error()), cause) {
		t.Errorf("the node halted with %v", err)
	}
	if lived := time.Since(opened); lived < recoverEvery {
		t.Errorf("the node would start again every %v", lived)
	}
}

func TestAConnectionClosedForGoodRestartsTheNode(t *testing.T) {
	t.Parallel()
	t.Run("by the operator's server", func(t *testing.T) {
		t.Parallel()
		srv, opened := startOperators(t, asAgreed), time.Now()
		l := listen(t, at(srv.Addr()))
		l.awaitHearing(t)
		srv.reload(func(o *server.Options) { o.MaxPayload = 16 })
		l.Publish(Registry, "", &pb.Hello{Node: strings.Repeat("x", 100)})
		l.awaitRestart(t, opened, "maximum payload")
	})
	t.Run("by the embedded server", func(t *testing.T) {
		t.Parallel()
		opened := time.Now()
		l := listen(t, embedded())
		// The client may find the connection broken before it reads the server's error, and then it reconnects.
		eventually(t, "the server's error", func() bool {
			l.Publish(Edge(strings.Repeat("x", 2*server.MAX_CONTROL_LINE_SIZE)), "", &pb.Hello{})
			return l.conn.IsClosed()
		})
		l.awaitRestart(t, opened, "control line")
	})
}

func TestASubscriptionIsMadeAgainOnceTheServerAllowsIt(t *testing.T) {
	t.Parallel()
	forbid := func(o *server.Options) {
		o.Users[0].Permissions = &server.Permissions{Subscribe: &server.SubjectPermission{Deny: []string{"scp.test.0.registry"}}}
	}
	t.Run("refused", func(t *testing.T) {
		t.Parallel()
		srv, opened := startOperators(t, forbid), time.Now()
		l := listen(t, at(srv.Addr()))
		l.awaitFault(t)
		srv.reload(asAgreed)
		l.awaitHearing(t)
		if n := l.conn.Stats().Reconnects; n > uint64(time.Since(opened)/recoverEvery)+1 {
			t.Errorf("it reconnected %d times in %v", n, time.Since(opened))
		}
	})
	t.Run("dropped", func(t *testing.T) {
		t.Parallel()
		srv := startOperators(t, asAgreed)
		l := listen(t, at(srv.Addr()))
		l.awaitHearing(t)
		srv.reload(forbid)
		l.awaitFault(t)
		srv.reload(asAgreed)
		l.awaitHearing(t)
	})
	t.Run("one too many", func(t *testing.T) {
		t.Parallel()
		l := listen(t, at(startOperators(t, func(o *server.Options) { o.MaxSubs = 1 }).Addr()))
		l.awaitHearing(t)
		first := l.inbox
		var err error
		if l.inbox, err = l.Subscribe(Registry); err != nil {
			t.Fatal(err)
		}
		l.awaitFault(t)
		if err := first.Close(); err != nil {
			t.Fatal(err)
		}
		l.awaitHearing(t)
	})
}

func TestANodeReconnectsOnceItsCredentialsAreTakenAgain(t *testing.T) {
	t.Parallel()
	srv := startOperators(t, asAgreed)
	l := listen(t, at(srv.Addr()))
	l.awaitHearing(t)
	srv.reload(func(o *server.Options) { o.Users[0].Password = "another" })
	eventually(t, "three refusals", func() bool { return l.conn.Stats().Reconnects > 3 })
	srv.reload(asAgreed)
	l.awaitHearing(t)
}

// A server does this to a slow consumer.
func TestANodeThatTheEmbeddedServerDisconnectsReconnects(t *testing.T) {
	t.Parallel()
	l := listen(t, embedded())
	id, err := l.conn.GetClientID()
	if err != nil {
		t.Fatal(err)
	}
	if err := l.server.DisconnectClientByID(id); err != nil {
		t.Fatal(err)
	}
	l.awaitFault(t)
	l.awaitHearing(t)
}

// freezable stops being read from while it is frozen.
type freezable struct {
	net.Conn
	frozen *atomic.Bool
}

func (c freezable) Read(b []byte) (int, error) {
	for c.frozen.Load() {
		time.Sleep(10 * time.Millisecond)
	}
	return c.Conn.Read(b)
}

func TestANodeLeavesAServerThatHasStoppedReading(t *testing.T) {
	t.Parallel()
	srv := startOperators(t, asAgreed)
	proxy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer proxy.Close()
	var frozen atomic.Bool
	defer frozen.Store(false)
	go func() {
		near, err := proxy.Accept()
		if err != nil {
			return
		}
		defer near.Close()
		far, err := net.Dial("tcp", srv.Addr().String())
		if err != nil {
			return
		}
		defer far.Close()
		go func() { _, _ = io.Copy(near, far) }() // until either end closes
		_, _ = io.Copy(far, freezable{near, &frozen})
	}()
	c := at(proxy.Addr())
	c.URLs = append(c.URLs, at(srv.Addr()).URLs...)
	l := listen(t, c)
	l.awaitHearing(t)

	frozen.Store(true)
	since := time.Now()
	large := &pb.Hello{Node: strings.Repeat("x", 4<<20)}
	eventually(t, "a move to the other server", func() bool {
		l.Publish(Takeovers, "", large)
		return l.conn.ConnectedAddr() == srv.Addr().String()
	})
	if time.Since(since) >= nats.GetDefaultOptions().FlusherTimeout {
		t.Error("a write blocked for as long as the client allows by default")
	}
	l.awaitHearing(t)
}
