package metrics

import (
	"strings"
	"sync"
)

// failureCauses keeps what the CDR of each service's latest failed call said, for the alarm.
type failureCauses struct {
	mu     sync.Mutex
	latest map[string]string
}

// FailedEnding is the ending of a call that a service or the dialogue could not carry on with.
const FailedEnding = "failed"

// Failed notes the tariff and the note of a CDR with FailedEnding.
func (w *Work) Failed(service, tariff, note string) {
	cause := strings.Clone(note)
	if tariff != "" {
		cause = strings.TrimSpace(note + " (tariff " + tariff + ")")
	}
	f := &w.failures
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.latest == nil || len(f.latest) > maxSeries {
		f.latest = map[string]string{}
	}
	f.latest[strings.Clone(service)] = cause
}

// LatestFailure returns what Failed last noted for a service.
func (w *Work) LatestFailure(service string) string {
	w.failures.mu.Lock()
	defer w.failures.mu.Unlock()
	return w.failures.latest[service]
}

// LatestCause returns the cause that was last given to Report for an incident, or nil.
func (r *Recorder) LatestCause(i Incident) error {
	if e, ok := r.entries.Load(i); ok {
		if cause := e.(*entry).cause.Load(); cause != nil {
			return *cause
		}
	}
	return nil
}
