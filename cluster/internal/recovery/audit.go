package recovery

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

// AuditOptions name the data directories of stopped nodes of one cluster. Backup is a file, or empty; the replay starts
// from it if the archives no longer go back to the first batch.
type AuditOptions struct {
	DataDirs     []string
	Backup       string
	ParseCatalog func(source []byte) (*catalog.Catalog, error)
	Kinds        services.Kinds
}

// AuditReport is what an audit has found.
type AuditReport struct {
	Shards []AuditedShard
	Faults []string
}

// AuditedShard is how much of a shard an audit has covered.
type AuditedShard struct {
	Shard int
	backup.Coverage
}

// Audit checks every file of some data directories, and replays their shards. An error means that it could not be done.
func Audit(ctx context.Context, o AuditOptions) (AuditReport, error) {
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
	for _, fault := range eventlog.CheckDataDir(dataDir) {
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
	a.report.Shards = append(a.report.Shards, AuditedShard{id, s.Coverage})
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
