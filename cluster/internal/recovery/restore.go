package recovery

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
)

// Target is the node that a restore is for.
type Target struct {
	DataDir string
	eventlog.Identity
	// Members, Replicas and LeaderSites describe the cluster that it will start.
	Members     []*pb.Member
	Replicas    int
	LeaderSites []string
	Kinds       services.Kinds
	Parse       catalogs.Parser
	Log         *slog.Logger
}

// RestoreOptions name a backup's file, and the data directories whose archives are replayed on top of it. The replay
// stops at Until, or if that is zero, at their end.
type RestoreOptions struct {
	Backup   string
	Archives []string
	Until    time.Time
}

// Restoration is what a restore has done.
type Restoration struct {
	Cluster                    string // that the backup is of
	Taken                      time.Time
	Node                       string // starts the Generation, and the other Members join it
	Members                    []string
	Generation, CatalogVersion uint64
	Shards                     []RestoredShard
	RegistryAsOf               time.Time // the registry has every change up to then
	RegistryWhole              bool      // the archives' directories know of no later change that was asked for
}

// RestoredShard is where a shard stands after a restore.
type RestoredShard struct {
	Shard      int
	Sequence   uint64
	Replayed   uint64    // batches after the backup's
	LastBatch  time.Time // when the last of those was decided
	Stopped    bool      // the archive goes on past Until
	Unarchived uint64    // earlier batches that no archive had
	Dialogues  uint64
}

// Restore fills a node's empty data directory, so that the node starts a new generation. After an error the directory
// is empty again.
func Restore(ctx context.Context, c Target, o RestoreOptions) (Restoration, error) {
	r := &restorer{RestoreOptions: o, target: c, catalogVersions: map[uint64]*pb.CatalogVersion{}}
	if err := r.check(); err != nil {
		return Restoration{}, err
	}
	if err := r.run(ctx); err != nil {
		err = errors.Join(err, os.RemoveAll(filepath.Join(c.DataDir, eventlog.NodeFile)))
		for g := range membership.Shard(c.Shards) {
			err = errors.Join(err, os.RemoveAll(r.group(g).Dir))
		}
		return Restoration{}, err
	}
	return r.done, nil
}

type restorer struct {
	RestoreOptions
	target          Target
	envelope        backup.Envelope
	catalogVersions map[uint64]*pb.CatalogVersion
	done            Restoration
}

func (r *restorer) check() (err error) {
	c := &r.target
	found, err := os.ReadDir(c.DataDir)
	// A new file system has lost+found.
	found = slices.DeleteFunc(found, func(e fs.DirEntry) bool { return e.Name() == "lost+found" })
	role := membership.Find(c.Members, c.Node).GetRole()
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case len(found) > 0:
		return fmt.Errorf("the data directory %s is not empty; stop the node and move it away, and give it as --archive if it can still be read", c.DataDir)
	case role != pb.Member_FULL:
		return fmt.Errorf("%s is a %v; restore onto a full member", c.Node, strings.ToLower(role.String()))
	case !r.Until.IsZero() && len(r.Archives) == 0:
		return errors.New("a restore to a moment needs an archive")
	}
	if _, err := shardsIn(r.Archives); err != nil {
		return err
	}
	// A first pass checks the sums, so that a bad file is refused before hours of replay.
	if r.envelope, err = readBackup(r.Backup, func(*pb.BackupHead, *pb.BackupPart, io.Reader) error { return nil }); err != nil {
		return err
	}
	r.done = Restoration{Cluster: r.envelope.GetCluster(), Node: c.Node, Taken: time.UnixMilli(r.envelope.GetTaken()).UTC()}
	switch {
	case int(r.envelope.GetShards()) != c.Shards:
		return fmt.Errorf("the backup has %d shards, but the configuration says %d", r.envelope.GetShards(), c.Shards)
	case !r.Until.IsZero() && r.Until.Before(r.done.Taken):
		return fmt.Errorf("%s is before the backup, which was taken at %s; use an older backup",
			r.Until.UTC().Format(time.RFC3339Nano), r.done.Taken.Format(time.RFC3339Nano))
	}
	return nil
}

// run records the membership last, since a node never serves from a directory without one.
func (r *restorer) run(ctx context.Context) error {
	c := &r.target
	files, err := eventlog.OpenDataDir(c.DataDir, c.Identity, time.Now())
	if err != nil {
		return err
	}
	var failure error // of the restore, and not of the backup
	again, err := readBackup(r.Backup, func(_ *pb.BackupHead, part *pb.BackupPart, snapshot io.Reader) error {
		g := membership.Group(part.GetGroup())
		if g == membership.Registry {
			failure = r.registry(part.GetIndex(), snapshot)
		} else {
			failure = r.shard(ctx, g.Shard(), part.GetIndex(), snapshot)
		}
		if failure != nil {
			failure = fmt.Errorf("%v: %w", g, failure)
		}
		return failure
	})
	err = cmp.Or(failure, err)
	if err == nil && !bytes.Equal(again.SHA256, r.envelope.SHA256) {
		err = fmt.Errorf("%s was replaced during the restore", r.Backup)
	}
	if err == nil {
		err = datadir.MarkRestored(files, r.nextMembership())
	}
	return errors.Join(err, files.Close())
}

// nextMembership is as after a promotion of this node, but every member keeps the role that the configuration gives it.
func (r *restorer) nextMembership() membership.Membership {
	c, old := &r.target, r.envelope.GetMembership()
	for _, m := range c.Members {
		r.done.Members = append(r.done.Members, m.GetId())
	}
	before := membership.Bootstrap(c.Members, c.Shards, c.Replicas, c.LeaderSites)
	before.Instance, before.Version, before.FeatureLevel = old.GetInstance(), old.GetVersion(), old.GetFeatureLevel()
	// The old cluster may have gone through more generations since the backup, but not one in each millisecond.
	before.Generation = max(old.GetGeneration(), uint64(max(time.Now().UnixMilli(), r.envelope.GetTaken())))

	next := before.Recover(c.Node, r.done.Members)
	for _, m := range c.Members {
		next.Member(m.GetId()).Role = m.GetRole()
	}
	for g := range next.GetGroups() {
		next.Groups[g] = &pb.Placement{Voters: []string{c.Node}}
	}
	next.Place()
	r.done.Generation = next.GetGeneration()
	return next
}
