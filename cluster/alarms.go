package cluster

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"scpnode/services"
	"scpnode/services/catalog"
)

// Severity says how soon an alarm needs somebody.
type Severity string

// The severities.
const (
	Critical Severity = "critical" // calls or records are being lost
	Warning  Severity = "warning"  // they will be, if it is left or if one more thing fails
)

// Alarm is something wrong now.
type Alarm struct {
	Name     string   `json:"name"`
	Severity Severity `json:"severity"`
	// Node raised it, about a Subject such as a member or a link, if there can be several.
	Node    string    `json:"node"`
	Subject string    `json:"subject"`
	Cause   string    `json:"cause"`
	Since   time.Time `json:"since"`
	// Remedy is a place in the manual.
	Remedy string `json:"remedy"`
}

// AlarmKind is what all alarms of one name share.
type AlarmKind struct {
	Name     string
	Severity Severity
	// after is how long the trouble must last, so that an election or a restart raises nothing.
	after time.Duration
	// shared means that every node may see the same trouble, and that the cluster's list needs it once.
	shared bool
}

// Remedy returns the place in the manual that says what to do.
func (k AlarmKind) Remedy() string { return "docs/operators/monitoring.md#" + k.Name }

var (
	noQuorum     = AlarmKind{Name: "no_quorum", Severity: Critical, after: 2 * time.Second}
	noSignalling = AlarmKind{Name: "no_signalling", Severity: Critical, after: 2 * time.Second}
	callsShed    = AlarmKind{Name: "calls_shed", Severity: Critical}
	cdrsLost     = AlarmKind{Name: "cdrs_lost", Severity: Critical}

	replicaDiverged   = AlarmKind{Name: "replica_diverged", Severity: Critical}
	decisionFailed    = AlarmKind{Name: "decision_failed", Severity: Critical}
	catalogUnreadable = AlarmKind{Name: "catalog_unreadable", Severity: Critical}
	spoolFailing      = AlarmKind{Name: "spool_failing", Severity: Critical}

	memberDown       = AlarmKind{Name: "member_down", Severity: Warning, after: 2 * time.Second, shared: true}
	memberLagging    = AlarmKind{Name: "member_lagging", Severity: Warning, after: 5 * time.Second}
	siteMajority     = AlarmKind{Name: "site_majority", Severity: Warning, shared: true}
	linkDown         = AlarmKind{Name: "link_down", Severity: Warning, after: 2 * time.Second}
	diameterPeerDown = AlarmKind{Name: "diameter_peer_down", Severity: Warning, after: 2 * time.Second}
	spoolFilling     = AlarmKind{Name: "spool_filling", Severity: Warning, after: 5 * time.Second}
	cdrsExpiring     = AlarmKind{Name: "cdrs_expiring", Severity: Warning, shared: true}
	fileDamaged      = AlarmKind{Name: "file_damaged", Severity: Warning}
	certExpiring     = AlarmKind{Name: "certificate_expiring", Severity: Warning}
	certNotReloaded  = AlarmKind{Name: "certificate_not_reloaded", Severity: Warning, after: 5 * time.Second}
)

func gaugeAlarm(name string) AlarmKind {
	return AlarmKind{Name: name, Severity: Warning, after: 2 * time.Second, shared: true}
}

// AlarmKinds lists every alarm that a node with the built-in kinds of service can raise.
func AlarmKinds() []AlarmKind { return alarmKinds(catalog.BuiltinKinds()) }

// AlarmKinds lists every alarm that this node can raise.
func (n *Node) AlarmKinds() []AlarmKind { return alarmKinds(n.config.Kinds) }

func alarmKinds(kinds services.Kinds) []AlarmKind {
	all := []AlarmKind{
		noQuorum, noSignalling, callsShed, cdrsLost, replicaDiverged, decisionFailed, catalogUnreadable, spoolFailing,
		memberDown, memberLagging, siteMajority, linkDown, diameterPeerDown,
	}
	for _, kind := range kinds {
		for _, gauge := range kind.Gauges {
			if gauge.Alarm != "" {
				all = append(all, gaugeAlarm(gauge.Alarm))
			}
		}
	}
	return append(all, spoolFilling, cdrsExpiring, fileDamaged, certExpiring, certNotReloaded)
}

// Alarms gathers those of every member that answers, the critical first. It needs no quorum.
func (n *Node) Alarms(ctx context.Context) []Alarm {
	all, kinds := []Alarm{}, n.AlarmKinds()
	for _, node := range n.Stats(ctx).Nodes {
		all = append(all, node.Alarms...)
	}
	sortAlarms(all)
	return slices.CompactFunc(all, func(a, b Alarm) bool {
		return a.Name == b.Name && a.Subject == b.Subject && slices.ContainsFunc(kinds, func(k AlarmKind) bool { return k.Name == a.Name && k.shared })
	})
}

func sortAlarms(alarms []Alarm) {
	slices.SortFunc(alarms, func(a, b Alarm) int {
		return cmp.Or(cmp.Compare(a.Severity, b.Severity), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Node, b.Node))
	})
}

// trouble is an alarm that may yet pass in time not to be raised.
type trouble struct {
	AlarmKind
	subject string
}

// alarmBoard turns what the monitor finds, round after round, into alarms.
type alarmBoard struct {
	mu     sync.Mutex
	since  map[trouble]time.Time
	alarms map[trouble]Alarm
}

// post takes the causes of all that is wrong now.
func (b *alarmBoard) post(node string, found map[trouble]string, now time.Time, log *slog.Logger) {
	b.mu.Lock()
	wasSince, was := b.since, b.alarms
	b.since, b.alarms = map[trouble]time.Time{}, map[trouble]Alarm{}
	for t, cause := range found {
		since := cmp.Or(wasSince[t], now)
		if b.since[t] = since; now.Sub(since) >= t.after {
			b.alarms[t] = Alarm{t.Name, t.Severity, node, t.subject, cause, since.UTC(), t.Remedy()}
		}
	}
	is := b.alarms
	b.mu.Unlock()

	for t, a := range is {
		if _, old := was[t]; !old {
			log.Warn("alarm raised", "alarm", a.Name, "severity", a.Severity, "subject", a.Subject, "cause", a.Cause, "remedy", a.Remedy)
		}
	}
	for t, a := range was {
		if _, lasts := is[t]; !lasts {
			log.Info("alarm cleared", "alarm", a.Name, "subject", a.Subject)
		}
	}
}

func (b *alarmBoard) raised() []Alarm {
	b.mu.Lock()
	defer b.mu.Unlock()
	alarms := []Alarm{}
	for _, a := range b.alarms {
		alarms = append(alarms, a)
	}
	sortAlarms(alarms)
	return alarms
}
