package cluster

import (
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"scpnode/services"
)

// nats-server 1134. The server drops messages as it would for a slow consumer, and tells nobody.
func TestSilentLossOnTheBusIsMadeGood(t *testing.T) {
	t.Parallel()
	const subjects, percentKept, probes = "scp.test.>", 80, 200
	srv := startNATS(t, 8<<20)
	c := newTrio(t, srv)
	c.check(srv.GlobalAccount().AddWeightedMappings(subjects, server.NewMapDest(subjects, percentKept)))
	c.check(c.start(0, 1, 2))
	for n := 1; n <= 9; n++ {
		c.topUp(n%len(c.nodes), services.Money(n)*services.Unit)
	}

	conn, err := nats.Connect(c.configs[0].NATS.URLs[0])
	c.check(err)
	defer conn.Close()
	heard := make(chan *nats.Msg, probes)
	_, err = conn.ChanSubscribe("scp.test.probe", heard)
	c.check(err)
	for range probes {
		c.check(conn.Publish("scp.test.probe", nil))
	}
	c.check(conn.Flush())
	if len(heard) == probes {
		t.Error("the server dropped nothing")
	}
}
