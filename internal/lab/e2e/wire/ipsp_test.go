package wire

import (
	"errors"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/stack/m3ua"
)

func TestDoubleExchange(t *testing.T) {
	t.Parallel()
	const nodeContext, peerContext m3ua.RoutingContext = 10, 20
	msc, err := m3ua.NewEndpoint(m3ua.Config{PointCode: 101})
	if err != nil {
		t.Fatal(err)
	}
	defer msc.Close()
	address, err := msc.Listen(m3ua.ListenerConfig{Address: "127.0.0.1:0", Exchange: m3ua.DoubleExchange, RoutingContext: m3ua.Some(peerContext)})
	if err != nil {
		t.Fatal(err)
	}
	r := rig.Start(t, devcluster.Options{Nodes: 1, Catalog: rig.Catalog{}.YAML(t), Adjust: func(_ int, f *config.File) {
		f.Signalling.AnswerWithin = 20 * time.Second
		f.Signalling.Links = []config.Link{{
			Association: config.Association{Exchange: m3ua.DoubleExchange}, Remote: address.String(), RoutingContext: new(nodeContext),
		}}
		f.Signalling.Listeners[0].Association.Exchange = m3ua.DoubleExchange
		f.Signalling.Listeners[0].RoutingContext = new(nodeContext)
	}})
	r.Await(func() error {
		if msc.Reach(devcluster.PointCode) == m3ua.None {
			return errors.New("the node's link is not active both ways")
		}
		return nil
	})

	var sw *sim.Switch
	r.Await(func() (err error) {
		sw, err = sim.Connect(t.Context(), sim.Config{Timeout: time.Minute, Links: []m3ua.LinkConfig{{
			Remote: r.Nodes[0].M3UA, Exchange: m3ua.DoubleExchange, RoutingContext: m3ua.Some(peerContext),
		}}})
		return err
	})
	defer sw.Close()
	script := stranger(1, 45*time.Second)
	r.FundCallers(credit, script)
	r.WantExact(credit, []sim.Script{script}, []sim.Record{sw.Place(t.Context(), script, sim.Play{})})
}
