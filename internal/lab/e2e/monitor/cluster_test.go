package monitor

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/services"
)

func emergency() sim.Script {
	script := rig.Call("447700900001", time.Second)
	script.Called = "999"
	return script
}

func (b testbed) counts() {
	paid, stranger, unknown := rig.Call("447700900001", 45*time.Second), rig.Call("447700900002", time.Second), rig.Call("447700900001", time.Second)
	unknown.ServiceKey = 77
	b.FundCallers(100*services.Unit, paid)
	sw := b.Switch(sim.Config{Timeout: time.Minute})
	b.Check(sw.AwaitLinks(b.t.Context(), len(b.Nodes)))
	for _, script := range []sim.Script{paid, paid, paid, stranger, unknown, emergency()} {
		sw.Place(b.t.Context(), script, sim.Play{})
	}
	want := map[string]uint64{
		"calls": 5, "failures": 1, "replies": 5, "links": 3, "prepaid": 4, "emergency": 1,
		"prepaid caller_hung_up": 3, "prepaid unknown_subscriber": 1, "emergency routed": 1,
	}
	for _, n := range b.Nodes {
		b.Await(func() error {
			stats, err := b.Client().At(n.Admin).Stats(b.t.Context())
			if got := addUp(stats); err == nil && !maps.Equal(got, want) {
				err = fmt.Errorf("by %s the cluster has %v, want %v", n.ID, got, want)
			}
			return err
		})
	}
	for pattern, least := range map[string]int{"reply_latency_seconds_count": 5, `reply_latency_seconds_bucket.le="5".`: 1, "commit_latency_seconds_count": 9, "leader_changes_total": 1} {
		sum := 0
		for _, n := range b.Nodes {
			sum += b.Metric(n, pattern)
		}
		if sum < least {
			b.t.Errorf("%s adds up to %d, want at least %d", pattern, sum, least)
		}
	}
}

func addUp(stats cluster.Stats) map[string]uint64 {
	sums := map[string]uint64{}
	for _, n := range stats.Nodes {
		sums["calls"] += n.Calls
		sums["failures"] += n.Failures
		sums["links"] += uint64(len(n.Links))
		for _, count := range n.ReplyLatency.Counts {
			sums["replies"] += count
		}
		for _, c := range slices.Concat(n.Begun, n.Ended) {
			sums[strings.TrimSpace(c.Service+" "+string(c.Outcome))] += c.Count
		}
	}
	return sums
}

func (b testbed) alarms() {
	n1, n2, n3 := b.Nodes[0], b.Nodes[1], b.Nodes[2]
	noOCS := "diameter_peer_down " + b.mute
	b.awaitAlarms(n2, "-no_quorum", "certificate_expiring node", noOCS, noOCS, noOCS, "-member_down", "-member_lagging", "-site_majority", "-spool_filling")

	n3.Kill()
	b.awaitAlarms(n1, "-no_quorum", "member_down n3") // once, though two nodes see it
	stats, err := b.Client().At(n1.Admin).Stats(b.t.Context())
	b.Check(err)
	if stats.Nodes[0].Unreachable != "" || stats.Nodes[2].Unreachable == "" {
		b.t.Errorf("with n3 dead, the stats are %+v", stats)
	}

	n2.Kill()
	b.awaitAlarms(n1, "no_quorum", "member_down n2", "member_down n3")
	if err := b.Client().At(n1.Admin).Ready(b.t.Context()); err == nil || b.Metric(n1, `alarms.name="no_quorum".*`) != 1 || b.Metric(n1, "ready") != 0 {
		b.t.Errorf("without a quorum, readiness is %v, and the metrics are\n%s", err, b.page(n1))
	}
	b.Switch(sim.Config{Links: sim.LinksTo(n1.M3UA), Timeout: time.Minute}).Place(b.t.Context(), emergency(), sim.Play{})
	b.awaitAlarms(n1, "spool_filling")

	b.Check(n3.Edit(func(f *config.File) {
		f.Signalling.Links = []config.Link{{Association: config.Association{Name: "stp"}, Remote: b.mute}}
	}))
	b.Check(n2.Start())
	b.Check(n3.Start())
	b.awaitAlarms(n1, "-no_quorum", "no_signalling", "link_down stp", "-member_down", "-spool_filling")
	b.Await(func() error {
		if err := b.Client().At(n3.Admin).Ready(b.t.Context()); err == nil || !strings.Contains(err.Error(), "signalling links") {
			return fmt.Errorf("with its only link down, the readiness of n3 is %w", err)
		}
		return nil
	})
	b.wantLogged("alarm raised", "alarm cleared")
}

func (b testbed) wantLogged(messages ...string) {
	log, err := os.ReadFile(b.Nodes[0].Log())
	b.Check(err)
	for line := range strings.Lines(string(log[:strings.LastIndex(string(log), "\n")+1])) {
		var record struct{ Msg, Alarm string }
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			b.t.Errorf("%v: %s", err, line)
		}
		messages = slices.DeleteFunc(messages, func(m string) bool { return m == record.Msg && record.Alarm == "no_quorum" })
	}
	if len(messages) > 0 {
		b.t.Errorf("the log has no %q for no_quorum", messages)
	}
}
