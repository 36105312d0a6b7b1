package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/sync/errgroup"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/shard"
	"scpnode/internal/lab/samples"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
)

// trio is three nodes in this process, on the operator's own NATS.
type trio struct {
	t       *testing.T
	configs []Config
	nodes   []*Node
}

func startNATS(t *testing.T, maxPayload int32) *server.Server {
	srv, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, MaxPayload: maxPayload, Authorization: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	srv.Start()
	if !srv.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	t.Cleanup(srv.Shutdown)
	return srv
}

func newTrio(t *testing.T, servers ...*server.Server) *trio {
	var members []Member
	var nats NATS
	for _, srv := range servers {
		nats.URLs = append(nats.URLs, "nats://secret@"+srv.Addr().String())
	}
	for i := range 3 {
		// Connections go out from 127.0.0.1, so nothing takes a port of this address while its node is down.
		probe, err := net.Listen("tcp", "127.0.7.1:0")
		if err != nil {
			t.Skipf("this test needs all of 127.0.0.0/8: %v", err)
		}
		defer probe.Close()
		members = append(members, Member{ID: fmt.Sprint("n", i), Site: fmt.Sprint("s", i), Raft: probe.Addr().String()})
	}
	c := &trio{t: t, nodes: make([]*Node, len(members))}
	for _, m := range members {
		c.configs = append(c.configs, Config{
			Cluster: "test", Node: m.ID, DataDir: t.TempDir(), Members: members, Shards: 1, RaftListen: m.Raft, NATS: nats,
			ElectionTimeout: 300 * time.Millisecond, SnapshotEntries: 1024, Retention: time.Hour, Log: slog.New(slog.DiscardHandler),
			Signalling: Signalling{PointCode: 200, AnswerWithin: time.Second}, Catalog: samples.FirstRelease,
			ParseCatalog: func(source []byte) (*catalog.Catalog, error) {
				return catalog.Parse(source, catalog.BuiltinKinds())
			},
		})
	}
	t.Cleanup(func() {
		for i := range c.nodes {
			c.stop(i)
		}
	})
	return c
}

func (c *trio) start(indexes ...int) error {
	var starting errgroup.Group
	for _, i := range indexes {
		starting.Go(func() (err error) {
			c.nodes[i], err = Start(c.t.Context(), c.configs[i])
			return err
		})
	}
	return starting.Wait()
}

func (c *trio) stop(i int) {
	if c.nodes[i] != nil {
		c.check(c.nodes[i].Close())
		c.nodes[i] = nil
	}
}

func (c *trio) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *trio) eventually(try func(context.Context) error) {
	c.t.Helper()
	err := try(c.t.Context())
	for deadline := time.Now().Add(time.Minute); err != nil && time.Now().Before(deadline); err = try(c.t.Context()) {
		time.Sleep(20 * time.Millisecond)
	}
	c.check(err)
}

// topUp credits 1.00 through a node, and wants a balance.
func (c *trio) topUp(i int, want services.Money) {
	c.t.Helper()
	accounts := prepaid.Accounts{Commander: c.nodes[i], Services: catalog.SettingsOf[*prepaid.Settings](c.nodes[i].Catalog())}
	var account prepaid.Account
	c.eventually(func(ctx context.Context) (err error) {
		if _, err = accounts.Put(ctx, "447700900123", "flat"); err == nil {
			account, err = accounts.TopUp(ctx, "447700900123", want.String(), services.Unit)
		}
		return err
	})
	if account.Balance != want {
		c.t.Fatalf("the balance is %v, not %v", account.Balance, want)
	}
}

// logLevel returns the feature level of the shard's newest batch.
func (c *trio) logLevel(ctx context.Context, i int) (feature.Level, error) {
	newest := c.nodes[i].groups.Shards()[0].Status().Sequence
	page, err := shard.ReadHistory(ctx, c.nodes[i].bus, 0, c.configs[i].Node, newest)
	if err != nil || len(page.GetRecords()) == 0 {
		return 0, errors.Join(err, errors.New("no batch"))
	}
	batch, err := shard.DecodeBatch(page.GetRecords()[0])
	return feature.Level(batch.GetPosition().GetFeatureLevel()), err
}

func TestTheFeatureLevelRisesOnlyWhenEveryMemberSupportsIt(t *testing.T) {
	t.Parallel()
	const next = feature.Latest + 1
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	for i := range c.nodes {
		c.stop(i)
		c.configs[i].level = next
		c.check(c.start(i))
		c.topUp(i, services.Money(i+1)*services.Unit)

		want := feature.Latest
		if i == len(c.nodes)-1 {
			want = next
		}
		c.eventually(func(ctx context.Context) error {
			view := c.nodes[i].Membership(ctx)
			inLog, err := c.logLevel(ctx, i)
			if feature.Level(view.Members[i].FeatureLevel) != next || feature.Level(view.FeatureLevel) != want || inLog != want {
				return fmt.Errorf("with %d upgraded, the log is at %d (%w): %+v", i+1, inLog, err, view)
			}
			return nil
		})
	}

	c.stop(0)
	c.configs[0].level = feature.Latest
	if err := c.start(0); err == nil || !strings.Contains(err.Error(), "upgrade this node") {
		t.Errorf("the old release started with %v", err)
	}
}

func TestNodesMoveToAnotherOfTheOperatorsServers(t *testing.T) {
	t.Parallel()
	first := startNATS(t, 8<<20)
	c := newTrio(t, first, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.topUp(0, services.Unit)
	if first.NumClients() != len(c.nodes) {
		t.Errorf("the first server has %d clients", first.NumClients())
	}
	first.Shutdown()
	c.topUp(1, 2*services.Unit)
}

func TestASmallMaxPayloadIsNamed(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 1<<20))
	c.check(c.start(0, 1))
	if err := <-c.nodes[0].Halted(); !strings.Contains(err.Error(), "max_payload of 1048576 bytes; set it to 8MB") || strings.Contains(err.Error(), "secret") {
		t.Error(err)
	}
}
