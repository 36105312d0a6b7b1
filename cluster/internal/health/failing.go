package health

import (
	"cmp"
	"fmt"
	"time"

	"scpnode/cluster/internal/metrics"
)

const (
	failureWindow = 30 * time.Second
	// A few failed calls among many are the network's ordinary faults.
	leastFailures       = 3
	leastFailurePercent = 1
)

// callTotals are a node's counts of calls at one check.
type callTotals struct {
	at            time.Time
	ended, failed map[string]uint64 // by service
	// unserved counts the calls that no service took, and read all that this node read.
	unserved, read uint64
}

func totalsOf(recorder *metrics.Recorder, now time.Time) callTotals {
	t := callTotals{at: now, ended: map[string]uint64{}, failed: map[string]uint64{}, unserved: recorder.Counts()[metrics.UnknownService]}
	begun, ended := recorder.Calls()
	t.read = t.unserved
	for _, count := range begun {
		t.read += count
	}
	for series, count := range ended {
		t.ended[series.Service] += count
		if series.Outcome == metrics.FailedEnding {
			t.failed[series.Service] += count
		}
	}
	return t
}

// failureWatch keeps the totals of the checks within the window, oldest first.
type failureWatch struct{ totals []callTotals }

func (w *failureWatch) check(found conditions, recorder *metrics.Recorder, now time.Time) {
	latest := totalsOf(recorder, now)
	w.totals = append(w.totals, latest)
	for now.Sub(w.totals[0].at) > failureWindow {
		w.totals = w.totals[1:]
	}
	oldest := w.totals[0]
	for service, total := range latest.failed {
		failed, all := total-oldest.failed[service], latest.ended[service]-oldest.ended[service]
		cause := cmp.Or(recorder.LatestFailure(service), "its CDR has no note, so read its trace")
		found.addFailing(service, failed, all, cause)
	}
	cause := fmt.Sprint(recorder.LatestCause(metrics.UnknownService))
	found.addFailing(string(metrics.UnknownService), latest.unserved-oldest.unserved, latest.read-oldest.read, cause)
}

func (found conditions) addFailing(subject string, failed, all uint64, cause string) {
	if failed >= leastFailures && failed*100 >= all*leastFailurePercent {
		found.add(callsFailing, subject, "%d of %d calls failed in the last %v; the latest: %s", failed, all, failureWindow, cause)
	}
}
