package cluster

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/shard"
)

const (
	monitorEvery      = 500 * time.Millisecond
	certificateNotice = 30 * 24 * time.Hour
	spoolMark         = maxSpoolBytes / 10
)

// incidentAlarms stay raised for a while after their incident was last counted.
var incidentAlarms = []struct {
	kind     AlarmKind
	incident metrics.Incident
	stays    time.Duration
	cause    string
}{
	{callsShed, metrics.Shed, time.Minute, "new calls got their fallback because of overload"},
	{cdrsLost, metrics.RecordLost, time.Hour, "records of calls answered without the log could not be spooled, or were lost with the spool"},
	{cdrsExpiring, shard.Expiring, 3 * time.Minute, "retention will soon delete CDRs that no export has read"},
	{fileDamaged, metrics.FileDamaged, time.Hour, "a damaged file was set aside; the log names it"},
	{cdrsLost, shard.Unexported, time.Hour, "retention deleted CDRs that no export had read"},
	{replicaDiverged, metrics.ReplicaDiverged, time.Hour, "a replica's state differed from the others'; the log names it"},
	{decisionFailed, metrics.DecisionFailed, time.Hour, "a message or a timer could not be decided, so its call was released; the log has the cause"},
	{catalogUnreadable, metrics.CatalogUnreadable, time.Hour, "a shard has a catalog version that this node cannot parse"},
	{spoolFailing, metrics.SpoolFault, time.Minute, "the spool cannot be read or written, so its CDRs do not reach the log"},
}

// monitor looks for what is wrong with its node, and with the cluster as the node sees it.
type monitor struct {
	*Node
	found map[trouble]string // causes, in this round

	// What earlier rounds saw.
	furthest   map[membership.Group]uint64
	oldestHeld uint64 // entry of the spool
	counts     map[metrics.Incident]uint64
	countedAt  map[metrics.Incident]time.Time
}

func (n *Node) startMonitor() error {
	requests, err := n.bus.Subscribe(statsSubject(n.config.Node))
	if err != nil {
		return err
	}
	n.background(func(ctx context.Context) { n.serveStats(ctx, requests) })
	m := &monitor{Node: n, furthest: map[membership.Group]uint64{}, countedAt: map[metrics.Incident]time.Time{}}
	m.round(time.Now())
	n.background(m.run)
	return nil
}

func (m *monitor) run(ctx context.Context) {
	for sleep(ctx, monitorEvery); ctx.Err() == nil && !m.stopping.Load(); sleep(ctx, monitorEvery) {
		m.round(time.Now())
	}
}

func (m *monitor) round(now time.Time) {
	m.found = map[trouble]string{}
	m.checkMembers()
	m.checkReplicas()
	m.checkLinks()
	m.checkSpool()
	m.checkCertificates(now)
	m.checkIncidents(now)
	m.alarms.post(m.config.Node, m.found, now, m.config.Log)
}

func (m *monitor) find(kind AlarmKind, subject, format string, args ...any) {
	m.found[trouble{kind, subject}] = fmt.Sprintf(format, args...)
}

func (m *monitor) checkMembers() {
	if err := cmp.Or(m.edge.Ready(m.now()), m.edge.Stalled(m.now(), commandTimeout)); err != nil {
		m.find(noQuorum, "", "%v", err)
	} else if !m.registry.Raft().HasLeader() {
		m.find(noQuorum, "", "the registry has no leader that this node can reach")
	}
	for id, peer := range *m.peers.Load() {
		if peer.err != nil {
			m.find(memberDown, id, "%s cannot reach it: %v", m.config.Node, peer.err)
		} else if len(peer.hello.GetGroups()) == 0 {
			m.find(memberDown, id, "it answers, but is not running its replicas")
		}
	}
	if warnings := m.membership().Warnings(); len(warnings) > 0 {
		m.find(siteMajority, "", "%s", strings.Join(warnings, "; "))
	}
}

// checkReplicas compares each with where the others were a round ago, since it is always a little behind now.
func (m *monitor) checkReplicas() {
	if err := m.registry.Unreadable(); err != nil {
		m.find(catalogUnreadable, membership.Registry.String(), "%v", err)
	}
	peers := *m.peers.Load()
	for _, g := range m.groups() {
		if applied, due := g.AppliedIndex(), m.furthest[g.id]; applied < due {
			m.find(memberLagging, g.id.String(), "its replica is %d or more log entries behind", due-applied)
		}
		m.furthest[g.id] = 0
		for _, peer := range peers {
			m.furthest[g.id] = max(m.furthest[g.id], standing(peer.hello, g.id).GetApplied())
		}
	}
	for _, g := range m.Gauges() {
		if g.Alarm != "" && g.Value > 0 {
			m.find(gaugeAlarm(g.Alarm), membership.Shard(g.Shard).String(), "%s", g.Cause(g.Value))
		}
	}
}

func (m *monitor) checkLinks() {
	if err := m.cutOff(); err != nil {
		m.find(noSignalling, "", "%v", err)
	}
	for _, link := range m.wire.Status() {
		switch {
		case !link.Accepted && !m.linkUp(link):
			m.find(linkDown, link.Name, "it is %v: %s", link.State, cmp.Or(link.LastError, "the peer has not answered"))
		case len(link.LostPaths) > 0:
			m.find(linkDown, link.Name, "it is up, but has lost its paths to %v", link.LostPaths)
		}
	}
	for _, peer := range m.diameterPeers() {
		if !peer.Open {
			m.find(diameterPeerDown, peer.Address, "%s", cmp.Or(peer.Problem, "it is not connected"))
		}
	}
}

func (m *monitor) checkSpool() {
	oldest, _, _ := m.spool.Oldest() // a damaged entry is for the spool's own reader to report
	if size := m.spool.Bytes(); oldest != 0 && oldest == m.oldestHeld || size > spoolMark {
		m.find(spoolFilling, "", "CDRs wait for the log, and fill %d KiB of the spool's %d MiB", size>>10, maxSpoolBytes>>20)
	}
	m.oldestHeld = oldest
}

func (m *monitor) checkCertificates(now time.Time) {
	for _, c := range m.Certificates() {
		if c.Expires.Sub(now) < certificateNotice {
			m.find(certExpiring, c.Use, "it is valid only until %s", c.Expires.UTC().Format(time.RFC3339))
		}
		if c.Fault != "" {
			m.find(certNotReloaded, c.Use, "%s", c.Fault)
		}
	}
}

func (m *monitor) checkIncidents(now time.Time) {
	counts := m.metrics.Counts()
	for _, a := range incidentAlarms {
		if counts[a.incident] > m.counts[a.incident] {
			m.countedAt[a.incident] = now
		}
		if now.Sub(m.countedAt[a.incident]) < a.stays {
			m.find(a.kind, string(a.incident), "%s (%d times since the node started)", a.cause, counts[a.incident])
		}
	}
	m.counts = counts
}
