package health

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"scpnode/services"
)

const (
	critical = "critical"
	warning  = "warning"
)

// Alarm is something wrong now. Node raised it, about a Subject such as a member or a link, if there can be several.
// Remedy is a place in the manual.
type Alarm struct {
	Name, Severity, Node, Subject, Cause string
	Since                                time.Time
	Remedy                               string
}

// AlarmKind is what all alarms of one name share.
type AlarmKind struct {
	Name, Severity string
	// delay is how long the condition must last, so that an election or a restart raises nothing.
	delay time.Duration
	// shared means that every node may see the same condition, and that the cluster's list needs it once.
	shared bool
}

var (
	noQuorum     = AlarmKind{Name: "no_quorum", Severity: critical, delay: 2 * time.Second}
	noSignalling = AlarmKind{Name: "no_signalling", Severity: critical, delay: 2 * time.Second}
	callsShed    = AlarmKind{Name: "calls_shed", Severity: critical}
	callsFailing = AlarmKind{Name: "calls_failing", Severity: critical, shared: true}
	cdrsLost     = AlarmKind{Name: "cdrs_lost", Severity: critical}

	replicaDiverged   = AlarmKind{Name: "replica_diverged", Severity: critical}
	decisionFailed    = AlarmKind{Name: "decision_failed", Severity: critical}
	catalogUnreadable = AlarmKind{Name: "catalog_unreadable", Severity: critical}
	spoolFailing      = AlarmKind{Name: "spool_failing", Severity: critical}

	memberDown       = AlarmKind{Name: "member_down", Severity: warning, delay: 2 * time.Second, shared: true}
	memberLagging    = AlarmKind{Name: "member_lagging", Severity: warning, delay: 5 * time.Second}
	siteMajority     = AlarmKind{Name: "site_majority", Severity: warning, shared: true}
	linkDown         = AlarmKind{Name: "link_down", Severity: warning, delay: 2 * time.Second}
	diameterPeerDown = AlarmKind{Name: "diameter_peer_down", Severity: warning, delay: 2 * time.Second}
	spoolFilling     = AlarmKind{Name: "spool_filling", Severity: warning, delay: 5 * time.Second}
	cdrsExpiring     = AlarmKind{Name: "cdrs_expiring", Severity: warning, shared: true}
	scheduleBlocked  = AlarmKind{Name: "scheduled_catalog_blocked", Severity: warning, shared: true}
	fileDamaged      = AlarmKind{Name: "file_damaged", Severity: warning}
	certExpiring     = AlarmKind{Name: "certificate_expiring", Severity: warning}
	certNotReloaded  = AlarmKind{Name: "certificate_not_reloaded", Severity: warning, delay: 5 * time.Second}
)

// rowsAlarm is an alarm that a kind of service raises from its rows.
func rowsAlarm(name string) AlarmKind {
	return AlarmKind{Name: name, Severity: warning, delay: 2 * time.Second, shared: true}
}

// AlarmKinds lists every alarm that a node with some kinds of service can raise.
func AlarmKinds(kinds services.Kinds) []AlarmKind {
	all := []AlarmKind{
		noQuorum, noSignalling, callsShed, callsFailing, cdrsLost, replicaDiverged, decisionFailed, catalogUnreadable, spoolFailing,
		memberDown, memberLagging, siteMajority, linkDown, diameterPeerDown,
	}
	for _, kind := range kinds {
		for _, gauge := range kind.Gauges {
			if gauge.Alarm != "" {
				all = append(all, rowsAlarm(gauge.Alarm))
			}
		}
		for _, alarm := range kind.Alarms {
			all = append(all, rowsAlarm(alarm.Name))
		}
	}
	return append(all, spoolFilling, cdrsExpiring, scheduleBlocked, fileDamaged, certExpiring, certNotReloaded)
}

// Remedy returns the place in the manual that says what to do about an alarm.
func Remedy(alarm string) string { return "docs/operators/monitoring.md#" + alarm }

// MergeAlarms sorts several nodes' alarms, the critical first, and keeps one of each that they share.
func MergeAlarms(all []Alarm, serviceKinds services.Kinds) []Alarm {
	kinds := AlarmKinds(serviceKinds)
	sortAlarms(all)
	return slices.CompactFunc(all, func(a, b Alarm) bool {
		shared := slices.ContainsFunc(kinds, func(k AlarmKind) bool { return k.Name == a.Name && k.shared })
		return shared && a.Name == b.Name && a.Subject == b.Subject
	})
}

func sortAlarms(alarms []Alarm) {
	slices.SortFunc(alarms, func(a, b Alarm) int {
		return cmp.Or(cmp.Compare(a.Severity, b.Severity), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Node, b.Node))
	})
}

// condition is something wrong, which becomes an alarm if it lasts.
type condition struct {
	AlarmKind
	subject string
}

// conditions are all that one round of checks has found, with their causes.
type conditions map[condition]string

// alarmList turns the conditions of round after round into alarms.
type alarmList struct {
	mu     sync.Mutex
	since  map[condition]time.Time
	alarms map[condition]Alarm
}

func (l *alarmList) update(node string, found conditions, now time.Time, log *slog.Logger) {
	since, alarms := map[condition]time.Time{}, map[condition]Alarm{}
	l.mu.Lock()
	for c, cause := range found {
		since[c] = cmp.Or(l.since[c], now)
		if now.Sub(since[c]) >= c.delay {
			alarms[c] = Alarm{c.Name, c.Severity, node, c.subject, cause, since[c].UTC(), Remedy(c.Name)}
		}
	}
	before := l.alarms
	l.since, l.alarms = since, alarms
	l.mu.Unlock()

	for c, a := range alarms {
		if _, old := before[c]; !old {
			log.Warn("alarm raised", "alarm", a.Name, "severity", a.Severity, "subject", a.Subject, "cause", a.Cause, "remedy", a.Remedy)
		}
	}
	for c, a := range before {
		if _, lasts := alarms[c]; !lasts {
			log.Info("alarm cleared", "alarm", a.Name, "subject", a.Subject)
		}
	}
}

func (l *alarmList) raised() []Alarm {
	l.mu.Lock()
	defer l.mu.Unlock()
	alarms := slices.AppendSeq([]Alarm{}, maps.Values(l.alarms))
	sortAlarms(alarms)
	return alarms
}
