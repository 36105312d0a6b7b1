package health

import (
	"log/slog"
	"testing"
	"time"

	"scpnode/cluster/internal/metrics"
)

var silent = slog.New(slog.DiscardHandler)

func TestAnAlarmNeedsAnUnbrokenCondition(t *testing.T) {
	var list alarmList
	zero, down := time.Unix(1e9, 0), conditions{{memberDown, "n2"}: "it is gone"}
	for second, round := range []struct {
		found conditions
		since int // the second from which the alarm dates, or zero for none
	}{{down, 0}, {down, 0}, {nil, 0}, {down, 0}, {down, 0}, {down, 3}, {down, 3}, {nil, 0}} {
		list.update("n1", round.found, zero.Add(time.Duration(second)*time.Second), silent)
		since := 0
		for _, a := range list.raised() {
			since = int(a.Since.Sub(zero).Seconds())
		}
		if since != round.since {
			t.Errorf("at %d s the alarms are %+v", second, list.raised())
		}
	}
}

func TestAnIncidentsAlarmStaysForItsTime(t *testing.T) {
	for _, a := range incidentAlarms {
		recorder := metrics.New(silent)
		var watch incidentWatch
		raisedAt := func(after time.Duration) bool {
			found := conditions{}
			watch.check(found, recorder.Counts(), time.Unix(1e9, 0).Add(after))
			return found[condition{a.kind, string(a.incident)}] != ""
		}
		before := raisedAt(-time.Second)
		recorder.Count(a.incident)
		if before || !raisedAt(0) || !raisedAt(a.stays-time.Second) || raisedAt(a.stays) {
			t.Errorf("%s does not raise %s for just %v", a.incident, a.kind.Name, a.stays)
		}
	}
}
