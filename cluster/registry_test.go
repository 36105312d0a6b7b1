package cluster

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

func TestARegistryRequestThatTheBusDropsIsSentAgain(t *testing.T) {
	t.Parallel()
	const subject = "scp.test.1.registry"
	srv := startNATS(t, 8<<20)
	c := newTrio(t, srv)
	c.check(c.start(0, 1, 2))
	c.awaitReady()

	// Someone listens where the request goes astray, so the sender is told nothing.
	conn, err := nats.Connect(c.configs[0].NATS.URLs[0])
	c.check(err)
	defer conn.Close()
	astray, err := conn.SubscribeSync("astray")
	c.check(errors.Join(err, conn.Flush()))
	c.check(srv.GlobalAccount().AddWeightedMappings(subject, server.NewMapDest("astray", 100)))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	synced := make(chan error, 1)
	go func() { synced <- c.nodes[0].registry.Sync(ctx) }()
	_, err = astray.NextMsg(time.Minute)
	c.check(err)
	srv.GlobalAccount().RemoveMapping(subject)
	c.check(<-synced)
}
