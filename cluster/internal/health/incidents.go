package health

import (
	"time"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/shard"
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

// incidentWatch remembers when each incident's count last rose.
type incidentWatch struct {
	counts    map[metrics.Incident]uint64
	countedAt map[metrics.Incident]time.Time
}

func (w *incidentWatch) check(found conditions, counts map[metrics.Incident]uint64, now time.Time) {
	if w.countedAt == nil {
		w.countedAt = map[metrics.Incident]time.Time{}
	}
	for _, a := range incidentAlarms {
		if counts[a.incident] > w.counts[a.incident] {
			w.countedAt[a.incident] = now
		}
		if now.Sub(w.countedAt[a.incident]) < a.stays {
			found.add(a.kind, string(a.incident), "%s (%d times since the node started)", a.cause, counts[a.incident])
		}
	}
	w.counts = counts
}
