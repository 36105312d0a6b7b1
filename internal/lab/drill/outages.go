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
	{
		Name: "standby-promotion", Short: "The site with every vote is lost, and a standby takes over",
		Nodes: 5, Unlinked: 2, Adjust: twoSites, Play: standbyPromotion,
	},
	{Name: "restore", Short: "Every node is lost, and the cluster is rebuilt from a backup and one archive", Nodes: 3, Play: restore},
}

func nodeLoss(r *Runner) {
	lost := r.Leader()
	r.Kill(lost)
	r.AwaitServing()
	r.run("scpnode member list")

	r.setNodeVariables(lost)
	r.set("LOST", lost.ID)
	replacement, _, err := r.Cluster.Grow(r.value("SITE"))
	if !r.Check(err) {
		return
	}
	r.setNodeVariables(replacement)
	r.run("scpnode member add $NODE --site $SITE --raft $RAFT --nats $NATS")
	r.Start(replacement)
	r.run("scpnode member remove $LOST --wait 10m")
	r.attach(replacement)
	r.AwaitInService(replacement)
}

func leadFromSiteA(_ int, f *config.File) { f.LeaderSites, f.Raft.Timeouts = []string{"a"}, config.WAN }

func siteLoss(r *Runner) {
	site := []*devcluster.Node{r.Cluster.Nodes[0], r.Cluster.Nodes[3]}
	awaitLead := func() {
		r.Await(func() error {
			overview, err := r.Client().Cluster(r.ctx)
			for _, shard := range overview.Shards {
				if err == nil && !slices.ContainsFunc(site, func(n *devcluster.Node) bool { return n.ID == shard.Leader }) {
					err = fmt.Errorf("%s leads shard %d, and not the preferred site", shard.Leader, shard.ID)
				}
			}
			return err
		})
	}
	awaitLead()
	r.AwaitServing()

	// A killed process has its kernel tell the others. A site without power does not.
	r.Logf("Site a falls silent: freezing %s.", names(site))
	r.RecordSilence(site...)
	for _, n := range site {
		r.Check(n.Freeze())
	}
	r.AwaitLinks(sim.LinkDown, site...)
	r.AwaitServing()
	r.Kill(site...)
	r.run("scpnode member list")
	r.set("SITE", "a")
	r.set("OTHER_SITE", "b")
	r.run("scpnode member prefer $OTHER_SITE")

	r.Start(site...)
	r.AwaitInService(site...)
	r.run("scpnode member prefer $SITE $OTHER_SITE")
	awaitLead()
}

func partition(r *Runner) {
	for _, direction := range devcluster.Directions {
		leader := r.Leader()
		r.Logf("Cutting a leader, %s, off from the other nodes: %s.", leader.ID, direction)
		r.RecordSilence(leader)
		r.Mesh.Cut(leader.ID, direction, devcluster.Raft, devcluster.NATS)
		r.AwaitLinks(sim.LinkWithdrawn, leader)
		r.AwaitServing()
		r.run("scpnode status")

		r.Logf("Mending the network.")
		r.Mesh.Heal()
		r.AwaitInService(leader)
		r.AwaitServing()
	}
	r.run("scpnode member list")
}

func coldStart(r *Runner) {
	r.Kill(r.Cluster.Nodes...)
	r.Start(r.Cluster.Nodes...)
	r.AwaitInService(r.Cluster.Nodes...)
	r.run("scpnode member list")
}

// rollingRestart injects no fault, so no harm to any call is excused.
func rollingRestart(r *Runner) {
	for _, n := range r.Cluster.Nodes {
		r.Restart(n, func() {})
	}
}
