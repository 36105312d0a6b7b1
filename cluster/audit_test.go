package cluster

import (
	"io"
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/shard"
	"scpnode/eventlog"
	"scpnode/services"
	"scpnode/services/catalog"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// forgery is a stored data directory whose files get other contents, with good checksums.
type forgery struct{ dir, shard string }

func forge(t *testing.T) forgery {
	dir := unpack(t, "first.zip")
	return forgery{dir, filepath.Join(dir, "data", "shard-0")}
}

// archive writes the archive again with the batches that a function keeps, and returns it still open.
func (f forgery) archive(keep func(*pb.Batch) bool) *eventlog.Archive {
	dir := shard.ArchiveDir(f.shard)
	old := must(eventlog.ReadArchive(dir))
	var entries []eventlog.Entry
	for _, entry := range must(old.Read(1, 1<<30)) {
		if batch := must(shard.DecodeBatch(entry.Record)); keep(batch) {
			entries = append(entries, shard.ArchiveEntry(batch, eventlog.Seal(must(proto.Marshal(batch)))))
		}
	}
	must(0, old.Close())
	must(0, os.RemoveAll(dir))
	a := must(eventlog.OpenArchive(dir, nil))
	must(0, a.Append(entries))
	return a
}

func (f forgery) audit(t *testing.T, backup string) AuditReport {
	return must(Audit(t.Context(), AuditOptions{DataDirs: []string{filepath.Dir(f.shard)}, Backup: backup}))
}

func wantFault(t *testing.T, report AuditReport, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if report.Passed || !strings.Contains(strings.Join(report.Faults, "\n"), part) {
			t.Errorf("no fault says %q: %+v", part, report)
		}
	}
}

func TestTheAuditFindsACallChargedTwice(t *testing.T) {
	f := forge(t)
	must(0, f.archive(func(b *pb.Batch) bool {
		if slices.ContainsFunc(b.GetEvents(), func(e *pb.Event) bool { return e.GetCallRecorded() != nil }) {
			b.Events = append(b.Events, slices.DeleteFunc(slices.Clone(b.GetEvents()), func(e *pb.Event) bool { return e.GetServiceFact() == nil })...)
		}
		return true
	}).Close())
	wantFault(t, f.audit(t, ""), "was charged 0.15 with 0.00 reserved", "state.bin has the state")
}

func TestTheAuditFindsAReplicaWithAnotherBalance(t *testing.T) {
	f := forge(t)
	var state *engine.State
	saved := must(raftgroup.Snapshots(f.shard))[0]
	must(0, saved.Read(func(r io.Reader) (err error) { state, err = backup.DecodeShard(catalog.BuiltinKinds(), r); return err }))
	settings := raftgroup.Config{Dir: f.shard, Server: "n0", Log: slog.New(slog.DiscardHandler), Halt: func(error) {}}
	must(0, raftgroup.InstallSnapshot(settings, saved.Index()+100, func(w io.Writer) ([][]byte, error) {
		return nil, eventlog.WriteStream(w, func(yield func([]byte, error) bool) {
			for record, err := range state.Snapshot() {
				// The balance of 0.10, as field 2 of the account's row, gains a millionth.
				yield([]byte(strings.Replace(string(record), "\x10\xa0\x8d\x06", "\x10\xa1\x8d\x06", 1)), err)
			}
		})
	}))
	wantFault(t, f.audit(t, ""), `they differ in the row "account/`+subscriber)
}

func TestAGapInTheArchive(t *testing.T) {
	f := forge(t)
	path := filepath.Join(f.dir, "backup")
	taken := must(VerifyBackup(must(os.Open(path)), newSolo(t, f.dir).configs[0].ParseCatalog)).Shards[0].Sequence
	must(0, f.archive(func(b *pb.Batch) bool { return b.GetPosition().GetSequence() != taken+2 }).Close())
	wantFault(t, f.audit(t, ""), "no archive has batches")

	_, err := Restore(t.Context(), newSolo(t, t.TempDir()).configs[0], RestoreOptions{Backup: path, Archives: []string{filepath.Dir(f.shard)}})
	if err == nil || !strings.Contains(err.Error(), "the archive has a gap") {
		t.Errorf("the restore: %v", err)
	}
}

func TestTheAuditStartsFromABackupOnceTheFirstBatchesHaveExpired(t *testing.T) {
	f := forge(t)
	a := f.archive(func(b *pb.Batch) bool { return b.GetPosition().GetSequence() > 2 })
	must(0, a.Forgo(2))
	must(0, a.Close())
	without, with := f.audit(t, ""), f.audit(t, filepath.Join(f.dir, "backup"))
	if !without.Passed || without.Shards[0].Movements != 0 || !with.Passed || with.Shards[0].Movements == 0 || with.Shards[0].SnapshotsMatched != 1 {
		t.Errorf("without the backup: %+v\nwith it: %+v", without, with)
	}
}

func TestTheAuditGivesEachKindItsOwnFacts(t *testing.T) {
	t.Parallel()
	// Its audit finds fault with each fact, so that the report shows which facts it was given.
	audited := *quotaKind
	audited.Evolve = func(services.Rows, []byte) error { return nil }
	audited.Audit = func(_ iter.Seq2[string, []byte], facts iter.Seq[[]byte], _ iter.Seq2[string, []byte]) (r services.AuditResult, _ error) {
		for fact := range facts {
			r.Facts++
			r.Faults++
			r.Findings = append(r.Findings, string(fact))
		}
		return r, nil
	}
	alone := forge(t).audit(t, "").Shards[0]

	f := forge(t)
	must(0, f.archive(func(b *pb.Batch) bool {
		if b.GetPosition().GetSequence() == 2 {
			fact := &pb.ServiceFact{Kind: "quota", Fact: []byte("a day was used")}
			b.Events = append(b.Events, &pb.Event{Fact: &pb.Event_ServiceFact{ServiceFact: fact}})
		}
		return true
	}).Close())
	for _, kinds := range []services.Kinds{append(catalog.BuiltinKinds(), &audited), slices.Insert(catalog.BuiltinKinds(), 0, &audited)} {
		report := must(Audit(t.Context(), AuditOptions{DataDirs: []string{filepath.Dir(f.shard)}, Kinds: kinds}))
		wantFault(t, report, "a day was used")
		both := report.Shards[0]
		if len(report.Faults) != 1 || both.Movements != alone.Movements+1 || both.Accounts != alone.Accounts || both.Batches != alone.Batches {
			t.Errorf("with one audit: %+v\nwith two: %+v", alone, report)
		}
	}
}
