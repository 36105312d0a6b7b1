package cluster

import (
	"log/slog"
	"testing"
	"time"

	"scpnode/cluster/internal/metrics"
)

var silent = slog.New(slog.DiscardHandler)

func TestAnAlarmNeedsUnbrokenTrouble(t *testing.T) {
	var board alarmBoard
	zero, down := time.Unix(1e9, 0), map[trouble]string{{memberDown, "n2"}: "it is gone"}
	for second, round := range []struct {
		found map[trouble]string
		since int // the second from which the alarm dates, or zero for none
	}{{down, 0}, {down, 0}, {nil, 0}, {down, 0}, {down, 0}, {down, 3}, {down, 3}, {nil, 0}} {
		board.post("n1", round.found, zero.Add(time.Duration(second)*time.Second), silent)
		since := 0
		for _, a := range board.raised() {
			since = int(a.Since.Sub(zero).Seconds())
		}
		if since != round.since {
			t.Errorf("at %d s the alarms are %+v", second, board.raised())
		}
	}
}

func TestAnIncidentsAlarmStaysForItsTime(t *testing.T) {
	for _, a := range incidentAlarms {
		m := &monitor{Node: &Node{metrics: metrics.New(silent)}, countedAt: map[metrics.Incident]time.Time{}}
		raisedAt := func(after time.Duration) bool {
			m.found = map[trouble]string{}
			m.checkIncidents(time.Unix(1e9, 0).Add(after))
			return m.found[trouble{a.kind, string(a.incident)}] != ""
		}
		before := raisedAt(-time.Second)
		m.metrics.Count(a.incident)
		if before || !raisedAt(0) || !raisedAt(a.stays-time.Second) || raisedAt(a.stays) {
			t.Errorf("%s does not raise %s for just %v", a.incident, a.kind.Name, a.stays)
		}
	}
}
