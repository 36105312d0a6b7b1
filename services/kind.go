package services

import (
	"iter"
	"time"

	"google.golang.org/protobuf/proto"
)

// Kind is the part of a service that does not depend on the catalog. Only Name and NewSettings are required.
type Kind struct {
	// Name labels the kind's facts in the Raft log, so it can never change.
	Name string
	// FeatureLevel is the level of the release that added the kind. Leave it zero in a kind of your own.
	FeatureLevel uint32
	// CatalogKey is the key of the kind's settings in a catalog entry. It defaults to Name.
	CatalogKey string
	// NewSettings returns a pointer to empty settings, for the catalog's parser to fill in.
	NewSettings func() Settings
	// Role says what the kind can do in a chain.
	Role Role
	// RowPrefixes are what the keys of the kind's rows start with. The default is Name and a slash.
	// A decision that reads or writes any other row is rolled back.
	RowPrefixes []string

	// Evolve applies one fact, and keeps none of its bytes. It must give the same rows in every release.
	// A kind that calls Tx.Record needs it.
	Evolve func(rows Rows, fact []byte) error
	// Execute carries out an API request, and returns its result.
	Execute func(tx Tx, request []byte) (proto.Message, error)
	// Narrate describes a fact for its call's trace.
	Narrate func(fact []byte) TraceNote
	// Describe describes a fact that Execute recorded, for the list of changes. A kind with Execute needs it.
	Describe func(fact []byte) (AuditEntry, error)
	// Check tests the rows that a fact has just changed, on the leader. An error rolls the decision back.
	Check func(rows Reader, fact []byte) error
	// Abandon records the facts that give back whatever a call still holds, and bills it. It settles a call whose
	// Service has failed. For any other call it must find nothing left to record.
	Abandon func(Tx, Call)

	// Audit checks, offline, that the kind's facts lead from the opening rows to the closing rows. It must read
	// its three arguments in order, and skip the rows of other kinds.
	Audit func(opening iter.Seq2[string, []byte], facts iter.Seq[[]byte], closing iter.Seq2[string, []byte]) (AuditResult, error)
	// Gauges are numbers that each replica reads from the kind's rows.
	Gauges []Gauge
	// Alarms are raised from the rows too, each for the subjects that it names.
	Alarms []Alarm
	// Subscriptions is for a kind whose rows name something in the catalog.
	Subscriptions *Subscriptions

	// NewTable returns an empty copy of the kind's replicated table.
	NewTable func() Table
	// DescribeRecord describes a record of that table and its result, if the record completed a change.
	DescribeRecord func(record, result []byte) (entry AuditEntry, completed bool)
}

// AuditEntry says what a change did, for people. It never holds a secret.
type AuditEntry = Deed

// Deed is the former name of [AuditEntry], which new code should use.
type Deed struct {
	Action  string `json:"action"`
	Subject string `json:"subject"`
	Detail  string `json:"detail"`
}

// AuditResult is what Kind.Audit has found.
type AuditResult struct {
	Accounts int
	Facts    int
	Faults   int
	// Findings describe the first faults.
	Findings []string
}

// Gauge is a metric with one value for each shard.
type Gauge struct {
	// Name follows "scpnode_" in the metric's name.
	Name string
	Help string
	// Count returns one partition's share of the value.
	Count func(Reader) int
	// Alarm, if set, names a warning that is raised while the value stays above zero. Cause gives its text.
	Alarm string
	Cause func(value int) string
}

// Table is one node's copy of a data set that every node has, such as the ported numbers.
type Table interface {
	// Apply takes a committed record, with the leader's time, and returns the result for its sender. It must give
	// the same table on every node. An error halts the node, so a record that is merely refused needs a result.
	Apply(record []byte, now time.Time) (result []byte, err error)
	// Snapshot captures the table. Its records may be read while Apply goes on.
	Snapshot() iter.Seq2[[]byte, error]
	// Restore replaces the table's content. After an error the table is as it was.
	Restore(records iter.Seq2[[]byte, error]) error
}
