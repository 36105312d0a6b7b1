// Package health watches a node, and the cluster as that node sees it. It owns the node's alarms, and gathers the
// members' alarms and counts over the bus. It only reads: nothing here changes what a node does.
package health

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/readiness"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/signalling"
	"scpnode/cluster/internal/spool"
	"scpnode/cluster/internal/wait"
	"scpnode/eventlog"
	"scpnode/stack/diameter"
)

const (
	checkEvery        = 500 * time.Millisecond
	certificateNotice = 30 * 24 * time.Hour
	spoolWarningBytes = spool.MaxBytes / 10
)

// Certificate is one that the node has in use.
type Certificate struct {
	Use     string
	Expires time.Time
	Fault   string // why what its files now hold is not in use, if so
}

// Monitor checks the parts that its fields name. Once started, it is safe for concurrent use.
type Monitor struct {
	Node          string
	Membership    func() membership.Membership
	Readiness     *readiness.Tracker
	Edge          *edge.Edge
	Signalling    *signalling.Endpoint
	Groups        *replicas.Set
	Peers         *peers.Greeter
	Spool         *eventlog.Spool
	DiameterPeers func() []diameter.PeerStatus
	Certificates  func() []Certificate
	Metrics       *metrics.Recorder
	Log           *slog.Logger
	// Blocked says why any scheduled catalogs cannot be applied, by their IDs.
	Blocked func() map[uint64]string

	alarms alarmList
	// What the last round saw.
	furthest      map[membership.Group]uint64
	oldestSpooled uint64
	incidents     incidentWatch
	failures      failureWatch
}

// Start checks once, and then goes on checking until the node begins to stop.
func (m *Monitor) Start(life *lifecycle.Scope) {
	m.check()
	life.Go(m.run)
}

func (m *Monitor) run(ctx context.Context) {
	for {
		wait.Sleep(ctx, checkEvery)
		if ctx.Err() != nil || m.Readiness.Stopping() {
			return
		}
		m.check()
	}
}

func (m *Monitor) check() {
	now, found := time.Now(), conditions{}
	m.checkMembers(found)
	m.checkReplicas(found)
	m.checkLinks(found)
	m.checkSpool(found)
	m.checkCertificates(found, now)
	m.incidents.check(found, m.Metrics.Counts(), now)
	m.failures.check(found, m.Metrics, now)
	for id, cause := range m.Blocked() {
		found.add(scheduleBlocked, fmt.Sprint("scheduled change ", id), "%s", cause)
	}
	m.alarms.update(m.Node, found, now, m.Log)
}

// Alarms returns this node's, the critical first.
func (m *Monitor) Alarms() []Alarm { return m.alarms.raised() }

func (found conditions) add(kind AlarmKind, subject, format string, args ...any) {
	found[condition{kind, subject}] = fmt.Sprintf(format, args...)
}

func (m *Monitor) checkMembers(found conditions) {
	if err := m.Edge.Ready(); err != nil {
		found.add(noQuorum, "", "%v", err)
	} else if err := m.Edge.Stalled(); err != nil {
		found.add(noQuorum, "", "%v", err)
	} else if !m.Groups.Registry().Raft().HasLeader() {
		found.add(noQuorum, "", "the registry has no leader that this node can reach")
	}
	for id, a := range m.Peers.Latest() {
		if a.Err != nil {
			found.add(memberDown, id, "%s cannot reach it: %v", m.Node, a.Err)
		} else if len(a.Hello.GetGroups()) == 0 {
			found.add(memberDown, id, "it answers, but is not running its replicas")
		}
	}
	if warnings := m.Membership().Warnings(); len(warnings) > 0 {
		found.add(siteMajority, "", "%s", strings.Join(warnings, "; "))
	}
}

// checkReplicas compares each with where the others were a round ago, since it is always a little behind now.
func (m *Monitor) checkReplicas(found conditions) {
	if err := m.Groups.Registry().Unreadable(); err != nil {
		found.add(catalogUnreadable, membership.Registry.String(), "%v", err)
	}
	answers, furthest := m.Peers.Latest(), map[membership.Group]uint64{}
	for _, g := range m.Groups.Groups() {
		if applied, due := g.AppliedIndex(), m.furthest[g.ID]; applied < due {
			found.add(memberLagging, g.ID.String(), "its replica is %d or more log entries behind", due-applied)
		}
		for _, a := range answers {
			furthest[g.ID] = max(furthest[g.ID], a.Replica(g.ID).GetApplied())
		}
	}
	m.furthest = furthest
	for _, g := range m.Groups.Gauges() {
		if g.Alarm != "" && g.Value > 0 {
			found.add(rowsAlarm(g.Alarm), membership.Shard(g.Shard).String(), "%s", g.Cause(g.Value))
		}
	}
	for _, a := range m.Groups.KindAlarms() {
		found.add(rowsAlarm(a.Name), a.Subject, "%s", a.Cause(a.Subject, a.Value))
	}
}

func (m *Monitor) checkLinks(found conditions) {
	if err := m.Readiness.CutOff(); err != nil {
		found.add(noSignalling, "", "%v", err)
	}
	for _, link := range m.Signalling.Wire.Status() {
		switch {
		case !link.Accepted && !m.Signalling.IsUp(link):
			found.add(linkDown, link.Name, "it is %v: %s", link.State, cmp.Or(link.LastError, "the peer has not answered"))
		case len(link.LostPaths) > 0:
			found.add(linkDown, link.Name, "it is up, but has lost its paths to %v", link.LostPaths)
		}
	}
	for _, peer := range m.DiameterPeers() {
		if !peer.Open {
			found.add(diameterPeerDown, peer.Address, "%s", cmp.Or(peer.Problem, "it is not connected"))
		}
	}
}

func (m *Monitor) checkSpool(found conditions) {
	oldest, _, _ := m.Spool.Oldest() // a damaged entry is for the spool's own reader to report
	stuck := oldest != 0 && oldest == m.oldestSpooled
	if size := m.Spool.Bytes(); stuck || size > spoolWarningBytes {
		found.add(spoolFilling, "", "CDRs wait for the log, and fill %d KiB of the spool's %d MiB", size>>10, spool.MaxBytes>>20)
	}
	m.oldestSpooled = oldest
}

func (m *Monitor) checkCertificates(found conditions, now time.Time) {
	for _, c := range m.Certificates() {
		if c.Expires.Sub(now) < certificateNotice {
			found.add(certExpiring, c.Use, "it is valid only until %s", c.Expires.UTC().Format(time.RFC3339))
		}
		if c.Fault != "" {
			found.add(certNotReloaded, c.Use, "%s", c.Fault)
		}
	}
}
