package cluster

import (
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"scpnode/services"
	"scpnode/services/catalog"
)

// shortConfig has only what has no default.
func shortConfig(t *testing.T) Config {
	var addresses []string
	for range 2 {
		probe, err := net.Listen("tcp", "127.0.7.1:0")
		if err != nil {
			t.Skipf("this test needs all of 127.0.0.0/8: %v", err)
		}
		defer probe.Close()
		addresses = append(addresses, probe.Addr().String())
	}
	return Config{
		DataDir: t.TempDir(), Members: []Member{{ID: "n0", Raft: addresses[0], NATS: addresses[1]}},
		Catalog: catalog.Sample, Signalling: Signalling{PointCode: 200}, Log: slog.New(slog.DiscardHandler),
	}
}

// startAlone starts a cluster of one node, until the test ends.
func startAlone(t *testing.T, config Config) *trio {
	c := &trio{t: t, configs: []Config{config}, nodes: make([]*Node, 1)}
	c.check(c.start(0))
	t.Cleanup(func() { c.stop(0) })
	return c
}

func TestANodeStartsFromAShortConfig(t *testing.T) {
	t.Parallel()
	for name, edit := range map[string]func(*Config){
		"as it is":       func(*Config) {},
		"no Member.NATS": func(c *Config) { c.NATS.Listen, c.Members[0].NATS = c.Members[0].NATS, "" },
		"no Member.Raft": func(c *Config) { c.RaftListen, c.Members[0].Raft = c.Members[0].Raft, "" },
		"no PointCode":   func(c *Config) { c.Signalling.PointCode = 0 },
		"a parser and no Catalog": func(c *Config) {
			c.Catalog = nil
			c.ParseCatalog = func([]byte) (*catalog.Catalog, error) { return catalog.Parse(catalog.Sample, catalog.BuiltinKinds()) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			config := shortConfig(t)
			edit(&config)
			startAlone(t, config).topUp(0, services.Unit)
		})
	}
}

func TestAShortConfigShedsNoCallsAndKeepsItsCDRs(t *testing.T) {
	t.Parallel()
	n := startAlone(t, shortConfig(t)).nodes[0]
	if c := n.config; c.Signalling.Overload != (Overload{}) || c.Retention != 90*24*time.Hour {
		t.Errorf("it runs with %+v", c)
	}
	if site := n.Membership(t.Context()).Members[0].Site; site != "" {
		t.Errorf("its site is %q", site)
	}
}

func TestStartNamesWhatAConfigLacks(t *testing.T) {
	withTable := *quotaKind
	withTable.FeatureLevel, withTable.NewTable = 1, func() services.Table { return nil }
	fromTheFuture, copiedLevel := *quotaKind, *quotaKind
	fromTheFuture.FeatureLevel, copiedLevel.FeatureLevel = LatestFeatureLevel()+1, 1
	for want, spoil := range map[string]func(*Config){
		"this release has": func(c *Config) { c.Kinds = services.Kinds{&fromTheFuture} },
		"leave FeatureLevel zero": func(c *Config) {
			c.Kinds = append(catalog.BuiltinKinds(), &copiedLevel)
			c.Connectors = map[string]services.Connector{"gateway": nil, "quota": nil}
		},
		"DataDir":          func(c *Config) { c.DataDir = "" },
		"Members":          func(c *Config) { c.Members = nil },
		"Raft address":     func(c *Config) { c.Node, c.Members = "n0", []Member{{ID: "n0"}, {ID: "n1"}} },
		"NATS address":     func(c *Config) { c.Members[0].NATS = "" },
		"role Full":        func(c *Config) { c.Members[0].Role = Witness },
		`Node "n1"`:        func(c *Config) { c.Node = "n1" },
		"Shards":           func(c *Config) { c.Shards = 257 },
		"Catalog":          func(c *Config) { c.Catalog = nil },
		`for "quota"`:      func(c *Config) { c.Connectors = map[string]services.Connector{"quota": nil} },
		"NewSettings":      func(c *Config) { c.Kinds = services.Kinds{{Name: "quota"}} },
		"replicated table": func(c *Config) { c.Kinds = append(catalog.BuiltinKinds(), &withTable) },
	} {
		c := shortConfig(t)
		spoil(&c)
		if _, err := Start(t.Context(), c); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("the error does not say %s: %v", want, err)
		}
	}
}
