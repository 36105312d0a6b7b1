package drill

import (
	"fmt"
	"slices"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/server/config"
)

// All lists the drills of `scpnode drill`. Each runs the commands of its runbook in docs/operators/recovery.md.
var All = []Drill{
	{Name: "node-loss", Short: "A leader's machine is gone for good, and a new one replaces it", Nodes: 3, Play: nodeLoss},
	{Name: "site-loss", Short: "The leading site of three goes dark, and comes back", Nodes: 5, Adjust: leadFromSiteA, Silent: true, Play: siteLoss},
	{Name: "partition", Short: "A leader is cut off in silence: both ways, and each way alone", Nodes: 3, Delay: 10 * time.Millisecond, Play: partition},
	{Name: "cold-start", Short: "Every node dies at once, and starts from its disk", Nodes: 3, Play: coldStart},
	{Name: "rolling-restart", Short: "Each node in turn is drained and restarted", Nodes: 3, Play: rollingRestart},
	{Name: "standby-promotion", Short: "The site with every vote is lost, and a standby takes over", Nodes: 5, Spare: 2, Adjust: twoSites, Play: standbyPromotion},
	{Name: "restore", Short: "Every node is lost, and the cluster is rebuilt from a backup and one archive", Nodes: 3, Play: restore},
}

func nodeLoss(s *Stage) {
	lost := s.Leader()
	s.Kill(lost)
	s.Serve()
	s.run("scpnode member list")

	s.about(lost)
	s.set("LOST", lost.ID)
	replacement, _, err := s.Cluster.Grow(s.value("SITE"))
	if !s.Check(err) {
		return
	}
	s.about(replacement)
	s.run("scpnode member add $NODE --site $SITE --raft $RAFT --nats $NATS")
	s.Start(replacement)
	s.run("scpnode member remove $LOST --wait 10m")
	s.attach(replacement)
	s.AwaitBack(replacement)
}

func leadFromSiteA(_ int, f *config.File) { f.LeaderSites, f.Raft.Timeouts = []string{"a"}, config.WAN }

func siteLoss(s *Stage) {
	site := []*devcluster.Node{s.Cluster.Nodes[0], s.Cluster.Nodes[3]}
	awaitLead := func() {
		s.Await(func() error {
			overview, err := s.Client().Cluster(s.ctx)
			for _, shard := range overview.Shards {
				if err == nil && !slices.ContainsFunc(site, func(n *devcluster.Node) bool { return n.ID == shard.Leader }) {
					err = fmt.Errorf("%s leads shard %d, and not the preferred site", shard.Leader, shard.ID)
				}
			}
			return err
		})
	}
	awaitLead()
	s.Serve()

	// A killed process has its kernel tell the others. A site without power does not.
	s.Say("Site a falls silent: freezing %s.", names(site))
	s.Strike(site...)
	for _, n := range site {
		s.Check(n.Freeze())
	}
	s.AwaitLinks(sim.LinkDown, site...)
	s.Serve()
	s.Kill(site...)
	s.run("scpnode member list")
	s.set("SITE", "a")
	s.set("OTHER_SITE", "b")
	s.run("scpnode member prefer $OTHER_SITE")

	s.Start(site...)
	s.AwaitBack(site...)
	s.run("scpnode member prefer $SITE $OTHER_SITE")
	awaitLead()
}

func partition(s *Stage) {
	for _, direction := range devcluster.Directions {
		leader := s.Leader()
		s.Say("Cutting a leader, %s, off from the other nodes: %s.", leader.ID, direction)
		s.Strike(leader)
		s.Mesh.Cut(leader.ID, direction, devcluster.Raft, devcluster.NATS)
		s.AwaitLinks(sim.LinkWithdrawn, leader)
		s.Serve()
		s.run("scpnode status")

		s.Say("Mending the network.")
		s.Mesh.Mend()
		s.AwaitBack(leader)
		s.Serve()
	}
	s.run("scpnode member list")
}

func coldStart(s *Stage) {
	s.Kill(s.Cluster.Nodes...)
	s.Start(s.Cluster.Nodes...)
	s.AwaitBack(s.Cluster.Nodes...)
	s.run("scpnode member list")
}

// rollingRestart strikes nothing, so no harm to any call is excused.
func rollingRestart(s *Stage) {
	for _, n := range s.Cluster.Nodes {
		s.Restart(n, func() {})
	}
}
