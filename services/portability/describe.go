package portability

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/portability/internal/pb"
)

// Describe puts a record and its result into words, if it committed an import.
func Describe(record, result []byte) (deed services.AuditEntry, committed bool) {
	var step pb.Record
	var r pb.Result
	// Only a commit has a result, which spares reading each chunk twice.
	if len(result) == 0 || proto.Unmarshal(result, &r) != nil || r.GetRefusal() != "" || proto.Unmarshal(record, &step) != nil {
		return deed, false
	}
	commit := step.GetCommit()
	deed = services.AuditEntry{
		Action: "ported.import", Subject: step.GetImportId(),
		Detail: fmt.Sprintf("added %d, changed %d, removed %d, scheduled %d", r.GetAdded(), r.GetChanged(), r.GetRemoved(), r.GetScheduled()),
	}
	if commit.GetReplace() {
		deed.Action = "ported.replace"
	}
	if commit.GetAt() != 0 {
		deed.Detail += ", from " + time.Unix(int64(commit.GetAt()), 0).UTC().Format(time.RFC3339)
	}
	return deed, commit != nil && !commit.GetDryRun()
}
