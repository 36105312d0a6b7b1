// Package failover kills the nodes of real clusters, and judges what is left by the SSP's own records.
package failover

import (
	"os"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
)

const credit = 100 * services.Unit

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// start runs a cluster that does not give up on a call because the machine is slow.
func start(t *testing.T, o devcluster.Options) *rig.Rig {
	t.Helper()
	adjust := o.Adjust
	o.Catalog = rig.Catalog{Services: []string{rig.Patient}}.YAML(t)
	o.Adjust = func(i int, f *config.File) {
		f.Signalling.AnswerWithin = 20 * time.Second
		if adjust != nil {
			adjust(i, f)
		}
	}
	return rig.Start(t, o)
}

// connect attaches a patient SSP to some nodes.
func connect(r *rig.Rig, nodes ...*devcluster.Node) *sim.Switch {
	c := sim.Config{Timeout: time.Minute, Spread: true}
	for _, n := range nodes {
		c.Links = append(c.Links, sim.LinksTo(n.M3UA)...)
	}
	return r.Switch(c)
}
