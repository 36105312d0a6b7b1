package table

import (
	"errors"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/table/internal/pb"
)

// The reasons why a change was refused, besides services.ErrNoTable. Nothing has changed after any of them.
var (
	ErrRefused   = errors.New("the change was refused")
	ErrNoRow     = errors.New("there is no such row")
	ErrNoVersion = errors.New("there is no such version")
	// ErrNeedsForce means that the change removes much. The same change with force is carried out.
	ErrNeedsForce = errors.New("the change needs to be confirmed")
)

var refusals = map[pb.Result_Refusal]error{
	pb.Result_NO_TABLE:    services.ErrNoTable,
	pb.Result_NO_ROW:      ErrNoRow,
	pb.Result_NO_VERSION:  ErrNoVersion,
	pb.Result_NEEDS_FORCE: ErrNeedsForce,
}

// Outcome is what a change did, or in a dry run would do.
type Outcome struct {
	// Version is the current one afterwards. A change that alters nothing makes no new one.
	Version uint64 `json:"version"`
	Rows    int    `json:"rows"`
	Counts
}

func resultOf(version uint64, rows int, c Counts, change string) *pb.Result {
	return &pb.Result{
		Version: version, Rows: uint64(rows), Change: change,
		Added: uint64(c.Added), Changed: uint64(c.Changed), Removed: uint64(c.Removed), Unchanged: uint64(c.Unchanged),
	}
}

func refusal(err error) *pb.Result {
	for code, known := range refusals {
		if errors.Is(err, known) {
			return &pb.Result{Refusal: code, Cause: strings.TrimPrefix(err.Error(), known.Error()+": ")}
		}
	}
	return &pb.Result{Refusal: pb.Result_INVALID, Cause: err.Error()}
}

func outcomeOf(r *pb.Result) (Outcome, error) {
	if known := refusals[r.GetRefusal()]; known != nil {
		return Outcome{}, fmt.Errorf("%w: %s", known, r.GetCause())
	}
	if r.GetRefusal() != pb.Result_NONE {
		return Outcome{}, fmt.Errorf("%w: %s", ErrRefused, r.GetCause())
	}
	counts := Counts{int(r.GetAdded()), int(r.GetChanged()), int(r.GetRemoved()), int(r.GetUnchanged())}
	return Outcome{r.GetVersion(), int(r.GetRows()), counts}, nil
}

// Describe returns the audit entry for a record and its result, if the record changed a table.
func Describe(record, result []byte) (entry services.AuditEntry, changed bool) {
	var step pb.Record
	var r pb.Result
	if proto.Unmarshal(result, &r) != nil || r.GetChange() == "" || proto.Unmarshal(record, &step) != nil || step.GetStage() != nil || step.GetAbandon() != nil {
		return entry, false
	}
	verb, rest, _ := strings.Cut(r.GetChange(), " ")
	entry = services.AuditEntry{Action: "table." + verb, Subject: step.GetTable()}
	counts := fmt.Sprintf("added %d, changed %d, removed %d", r.GetAdded(), r.GetChanged(), r.GetRemoved())
	switch edit := step.GetEdit(); {
	case step.GetDelete() != nil:
		entry.Detail = fmt.Sprintf("removed %d", r.GetRemoved())
	case edit.GetRow() != "":
		entry.Detail = fmt.Sprintf("version %d: %s", r.GetVersion(), strings.Join(row(edit.GetRow()).cells(), ", "))
	case edit != nil:
		entry.Detail = fmt.Sprintf("version %d: %s", r.GetVersion(), edit.GetKey())
	case rest != "":
		entry.Detail = fmt.Sprintf("version %d, back %s: %s", r.GetVersion(), rest, counts)
	default:
		entry.Detail = fmt.Sprintf("version %d: %s", r.GetVersion(), counts)
	}
	return entry, true
}
