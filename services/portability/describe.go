package portability

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/portability/internal/pb"
)

// Describe returns the audit entry for a record and its result, if the record committed an import or undid one.
func Describe(record, result []byte) (entry services.AuditEntry, committed bool) {
	var step pb.Record
	var r pb.Result
	// A staged chunk has an empty result, so testing the result first avoids decoding each chunk again.
	if len(result) == 0 || proto.Unmarshal(result, &r) != nil || r.GetRefusal() != "" {
		return entry, false
	}
	if proto.Unmarshal(record, &step) != nil {
		return entry, false
	}
	commit := step.GetCommit()
	entry = services.AuditEntry{
		Action: "ported.import", Subject: step.GetImportId(),
		Detail: fmt.Sprintf("added %d, changed %d, removed %d, scheduled %d", r.GetAdded(), r.GetChanged(), r.GetRemoved(), r.GetScheduled()),
	}
	if r.GetCancelled() > 0 {
		entry.Detail += fmt.Sprint(", cancelled ", r.GetCancelled())
	}
	if undo := step.GetUndo(); undo != nil {
		entry.Action = "ported.undo"
		entry.Detail += ", taking back " + r.GetUndone()
		return entry, !undo.GetDryRun()
	}
	if commit.GetReplace() {
		entry.Action = "ported.replace"
	}
	if commit.GetAt() != 0 {
		entry.Detail += ", from " + time.Unix(int64(commit.GetAt()), 0).UTC().Format(time.RFC3339)
	}
	return entry, commit != nil && !commit.GetDryRun()
}
