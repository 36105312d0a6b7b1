package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/eventlog"
	"scpnode/services"
	"scpnode/services/catalog"
)

// AuditOptions say what to audit.
type AuditOptions struct {
	// DataDirs are those of stopped nodes of one cluster, or copies.
	DataDirs []string
	// Backup is a file, or empty. The replay starts from it if the archives no longer go back to the first batch.
	Backup       string
	ParseCatalog func(source []byte) (*catalog.Catalog, error)
	// Kinds are as in Config.
	Kinds services.Kinds
}

// AuditReport is what an audit has found.
type AuditReport struct {
	Passed bool           `json:"passed"`
	Shards []AuditedShard `json:"shards"`
	Faults []string       `json:"faults"`
}

// AuditedShard is where the replay of a shard ended, and what it covered.
type AuditedShard struct {
	StateHash
	// Batches counts those that were read, and Replayed those among them that had a state to start from.
	Batches  uint64 `json:"batches"`
	Replayed uint64 `json:"replayed"`
	// SnapshotsMatched counts the snapshots, and the backup, whose hashes the replay arrived at.
	SnapshotsMatched int `json:"snapshots_matched"`
	// Movements counts the changes to Accounts that were summed.
	Accounts  int `json:"accounts"`
	Movements int `json:"movements"`
}

// Audit checks every file of some data directories, replays their shards' logs, compares state hashes and checks
// the money. It changes nothing. An error means that it could not be done; what it finds is in the report.
func Audit(ctx context.Context, o AuditOptions) (AuditReport, error) {
	o.Kinds = kindsOrBuiltin(o.Kinds)
	o.ParseCatalog = parserOrDefault(o.ParseCatalog, o.Kinds)
	shards, err := shardsIn(o.DataDirs)
	if err != nil {
		return AuditReport{}, err
	}
	a := &auditor{AuditOptions: o, report: AuditReport{Faults: []string{}}}
	for _, dir := range o.DataDirs {
		if err := a.node(dir); err != nil {
			return AuditReport{}, err
		}
	}
	saved := map[int]*engine.State{}
	if o.Backup != "" {
		_, err = readBackup(o.Backup, func(_ *pb.BackupHead, part *pb.BackupPart, snapshot io.Reader) (err error) {
			if g := membership.Group(part.GetGroup()); g != membership.Registry {
				saved[g.Shard()], err = backup.DecodeShard(o.Kinds, snapshot)
			}
			return err
		})
	}
	for i := 0; err == nil && i < len(shards); i++ {
		err = a.shard(ctx, shards[i], saved[shards[i]])
		delete(saved, shards[i])
	}
	a.report.Passed = err == nil && len(a.report.Faults) == 0
	return a.report, err
}

type auditor struct {
	AuditOptions
	report AuditReport
}

func (a *auditor) note(err error) {
	if err != nil {
		a.report.Faults = append(a.report.Faults, err.Error())
	}
}

// node checks the files that are not a shard's.
func (a *auditor) node(dataDir string) error {
	for _, fault := range eventlog.CheckHome(dataDir) {
		if errors.Is(fault, eventlog.ErrInUse) {
			return fmt.Errorf("%w; stop the node first", fault)
		}
		a.note(fault)
	}
	dir := filepath.Join(dataDir, membership.Registry.String())
	saved, err := raftgroup.Snapshots(dir)
	a.note(err)
	for _, s := range saved {
		a.note(s.Read(func(image io.Reader) error {
			_, err := registry.Decode(image, a.Kinds, a.ParseCatalog)
			return err
		}))
	}
	a.note(raftgroup.ReadLog(dir, func(uint64, []byte) {}))
	return nil
}

func (a *auditor) shard(ctx context.Context, id int, saved *engine.State) error {
	s := &backup.Audit{
		Shard: id, Kinds: a.Kinds, From: a.DataDirs, Backup: saved, BackupName: a.Backup,
		Fault: func(err error) {
			for line := range strings.SplitSeq(err.Error(), "\n") { // errors.Join gives each file a line
				a.note(fmt.Errorf("shard %d: %s", id, line))
			}
		},
	}
	err := s.Run(ctx)
	a.report.Shards = append(a.report.Shards, AuditedShard{StateHash{id, s.Sequence, s.Hash}, s.Read, s.Replayed, s.Matched, s.Accounts, s.Movements})
	return err
}

// shardsIn returns the shards that some data directories have between them, in order.
func shardsIn(dirs []string) (shards []int, err error) {
	for _, dir := range dirs {
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		found := false
		for _, entry := range entries {
			var id int
			if _, err := fmt.Sscanf(entry.Name(), "shard-%d", &id); err == nil && id >= 0 && entry.Name() == membership.Shard(id).String() {
				shards, found = append(shards, id), true
			}
		}
		if !found {
			return nil, fmt.Errorf("%s is not a node's data directory: it has no folder such as shard-0", dir)
		}
	}
	slices.Sort(shards)
	return slices.Compact(shards), nil
}
