package cluster

import (
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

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
		Catalog: catalog.Sample, Signalling: Signalling{PointCode: 200},
	}
}

func TestANodeStartsFromAShortConfig(t *testing.T) {
	t.Parallel()
	c := &trio{t: t, configs: []Config{shortConfig(t)}, nodes: make([]*Node, 1)}
	c.configs[0].Log = slog.New(slog.DiscardHandler)
	c.check(c.start(0))
	defer c.stop(0)
	c.topUp(0, services.Unit)
}

func TestStartNamesWhatAConfigLacks(t *testing.T) {
	withTable := *quotaKind
	withTable.NewTable = func() services.Table { return nil }
	for want, spoil := range map[string]func(*Config){
		"DataDir":          func(c *Config) { c.DataDir = "" },
		"Members":          func(c *Config) { c.Members = nil },
		"Raft address":     func(c *Config) { c.Members[0].Raft = "" },
		"NATS address":     func(c *Config) { c.Members[0].NATS = "" },
		"role Full":        func(c *Config) { c.Members[0].Role = Witness },
		`Node "n1"`:        func(c *Config) { c.Node = "n1" },
		"Shards":           func(c *Config) { c.Shards = 257 },
		"Catalog":          func(c *Config) { c.Catalog = nil },
		"PointCode":        func(c *Config) { c.Signalling.PointCode = 0 },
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
