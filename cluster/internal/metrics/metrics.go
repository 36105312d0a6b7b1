// Package metrics counts the things that a node drops, refuses or works around, so that none goes unseen,
// and the work that it does.
package metrics

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// Incident is one kind of thing to count. Its text is a metric label.
type Incident string

// The incidents.
const (
	NotSCCP           Incident = "not_sccp"
	BadSCCP           Incident = "bad_sccp"
	OtherSubsystem    Incident = "other_subsystem"
	ReassemblyFailed  Incident = "reassembly_failed"
	Returned          Incident = "message_returned"
	BadTCAP           Incident = "bad_tcap"
	BadUserInfo       Incident = "bad_user_information"
	BeginRefused      Incident = "begin_refused"
	DamagedField      Incident = "damaged_field"
	Screened          Incident = "screened"
	UnknownService    Incident = "unknown_service"
	UnknownDialogue   Incident = "unknown_dialogue"
	Fallback          Incident = "fallback"
	Shed              Incident = "shed"
	QueueFull         Incident = "queue_full"
	InputRepeated     Incident = "input_repeated"
	ReplyRepeated     Incident = "reply_repeated"
	ReplyRefused      Incident = "reply_refused"
	ReplyExpired      Incident = "reply_expired"
	ReplyUnsendable   Incident = "reply_unsendable"
	BusFault          Incident = "bus_fault"
	BatchFenced       Incident = "batch_fenced"
	DialogueFault     Incident = "dialogue_fault"
	ArchiveFault      Incident = "archive_fault"
	FileDamaged       Incident = "file_damaged"
	PeerRefused       Incident = "peer_refused"
	ServiceWarning    Incident = "service_warning"
	RecordLost        Incident = "record_lost"
	RegistryFault     Incident = "registry_fault"
	DecisionFailed    Incident = "decision_failed"
	CatalogUnreadable Incident = "catalog_unreadable"
	ReplicaDiverged   Incident = "replica_diverged"
	SpoolFault        Incident = "spool_fault"
)

// Recorder is safe for concurrent use.
type Recorder struct {
	Work
	log     *slog.Logger
	entries sync.Map // Incident -> *entry
}

type entry struct {
	count atomic.Uint64
	cause atomic.Pointer[error] // the latest
	logs  rate.Sometimes
}

// New returns an empty recorder.
func New(log *slog.Logger) *Recorder { return &Recorder{log: log} }

// Count adds one.
func (r *Recorder) Count(i Incident) { r.entry(i).count.Add(1) }

// Report adds one and logs the cause, at most once in ten seconds for each kind, so that a peer cannot
// flood the log.
func (r *Recorder) Report(i Incident, cause error) {
	e := r.entry(i)
	e.cause.Store(&cause)
	n := e.count.Add(1)
	e.logs.Do(func() { r.log.Warn("incident", "kind", i, "cause", cause, "total", n) })
}

// Counts returns the totals of the incidents that have happened.
func (r *Recorder) Counts() map[Incident]uint64 {
	counts := map[Incident]uint64{}
	r.entries.Range(func(i, e any) bool {
		counts[i.(Incident)] = e.(*entry).count.Load()
		return true
	})
	return counts
}

func (r *Recorder) entry(i Incident) *entry {
	e, ok := r.entries.Load(i)
	if !ok {
		e, _ = r.entries.LoadOrStore(i, &entry{logs: rate.Sometimes{Interval: 10 * time.Second}})
	}
	return e.(*entry)
}
