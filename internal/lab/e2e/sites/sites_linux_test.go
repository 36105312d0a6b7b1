package sites

import (
	"net"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/drill"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
)

// apart is the way from one site to another, so a round trip takes twice as long.
const apart = 20 * time.Millisecond

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// With -v it prints the pause, which no test may depend on.
func TestTheLeadersSiteIsCutOffAndRejoins(t *testing.T) {
	testkit.Long(t)
	testkit.Program(t, "nsenter")
	if !testkit.IsolatedNetwork(t) {
		return
	}
	sites := startNetwork(t, 3, apart)
	siteOf := func(node string) *host {
		number, _ := strconv.Atoi(node[1:]) // n1, n2 or n3
		return sites[number-1]
	}
	report, err := drill.Drill{
		Name: "sites", Short: "The leader's site is cut off from the others and from the switch", Nodes: len(sites), Silent: true,
		Launcher: func(node string) []string { return siteOf(node).launcher() },
		Adjust:   func(index int, f *config.File) { spread(f, sites, index) },
		Play: func(s *drill.Runner) {
			for _, direction := range devcluster.Directions {
				leader := s.Leader()
				s.Logf("Dropping the packets of %s: %s.", leader.ID, direction)
				s.RecordSilence(leader)
				siteOf(leader.ID).cut(direction)
				s.AwaitLinks(sim.LinkDown, leader)
				s.AwaitServing()
				siteOf(leader.ID).mend()
				s.AwaitInService(leader)
				s.AwaitServing()
			}
		},
	}.Run(t.Context(), drill.Options{Rate: 25})
	if err != nil {
		t.Fatal(err)
	}
	t.Log(report.Text())
	if !report.Passed {
		t.Fail()
	}
	if !slices.ContainsFunc(report.Outages, func(o drill.Outage) bool { return o.State == sim.LinkDown }) {
		t.Error("the switch never lost a link")
	}
}

// spread moves each node from loopback to its site.
func spread(f *config.File, sites []*host, self int) {
	at := func(site int, port string) config.Address {
		return config.Address(net.JoinHostPort(sites[site].address.String(), port))
	}
	for i := range f.Members {
		f.Members[i].Raft, f.Members[i].NATS = at(i, "7001"), at(i, "7002")
	}
	f.Raft.Timeouts, f.Admin.Listen = config.WAN, at(self, "7003")
	f.Signalling.Listeners = []config.Listener{{Address: string(at(self, "2905")), AllowAny: true}}
	f.Plaintext = []config.Port{config.RaftPort, config.NATSPort, config.AdminPort}
}
