package cluster

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

// RestoreOptions say what to restore.
type RestoreOptions struct {
	// Backup is a file.
	Backup string
	// Archives are the data directories of stopped nodes, or copies of their shard-N/archive folders in place.
	Archives []string
	// Until is the moment to stop at. If it is zero, that is the end of the archives.
	Until time.Time
}

// Restoration is what a restore has done.
type Restoration struct {
	// Cluster is the one that the backup is of, and Taken when it was.
	Cluster string    `json:"cluster"`
	Taken   time.Time `json:"taken"`
	// Epoch is the one that Node will start, and that the other Members will join.
	Epoch          uint64          `json:"epoch"`
	Node           string          `json:"node"`
	Members        []string        `json:"members"`
	CatalogVersion uint64          `json:"catalog_version"`
	Shards         []RestoredShard `json:"shards"`
	// The registry, which holds the ported numbers, has every change up to RegistryAsOf. RegistryWhole means that the
	// archives' directories know of none between then and the end or the moment.
	RegistryAsOf  time.Time `json:"registry_as_of"`
	RegistryWhole bool      `json:"registry_whole"`
}

// RestoredShard is where a shard stands after a restore. Whatever was committed later is lost.
type RestoredShard struct {
	Shard    int    `json:"shard"`
	Sequence uint64 `json:"sequence"`
	// Replayed counts the batches after the backup's, and LastBatch is when the last of those was decided.
	Replayed  uint64    `json:"replayed"`
	LastBatch time.Time `json:"last_batch,omitzero"`
	// Stopped means that the archive goes on past the moment that was asked for.
	Stopped bool `json:"stopped"`
	// Unarchived counts the earlier batches whose CDRs cannot be read, because no archive had them.
	Unarchived uint64 `json:"unarchived"`
	Dialogues  uint64 `json:"dialogues"`
}

// Restore fills a node's empty data directory, so that the node starts a new epoch with the members of its
// configuration. After an error the directory is empty again.
func Restore(ctx context.Context, c Config, o RestoreOptions) (Restoration, error) {
	c = c.WithDefaults()
	if err := c.check(); err != nil {
		return Restoration{}, err
	}
	r := &restorer{RestoreOptions: o, config: c, catalogVersions: map[uint64]*pb.CatalogVersion{}}
	if err := r.check(); err != nil {
		return Restoration{}, err
	}
	if err := r.run(ctx); err != nil {
		err = errors.Join(err, os.RemoveAll(filepath.Join(c.DataDir, eventlog.HomeFile)))
		for g := range membership.Shard(c.Shards) {
			err = errors.Join(err, os.RemoveAll(r.group(g).Dir))
		}
		return Restoration{}, err
	}
	return r.done, nil
}

type restorer struct {
	RestoreOptions
	config          Config
	envelope        backup.Envelope
	catalogVersions map[uint64]*pb.CatalogVersion
	done            Restoration
}

func (r *restorer) check() (err error) {
	c := &r.config
	found, err := os.ReadDir(c.DataDir)
	// A new file system has lost+found.
	found = slices.DeleteFunc(found, func(e fs.DirEntry) bool { return e.Name() == "lost+found" })
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case len(found) > 0:
		return fmt.Errorf("the data directory %s is not empty; stop the node and move it away, and give it as --archive if it can still be read", c.DataDir)
	case c.self().Role != Full:
		return fmt.Errorf("%s is a %v; restore onto a full member", c.Node, c.self().Role)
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
	r.done = Restoration{Cluster: r.envelope.GetCluster(), Taken: time.UnixMilli(r.envelope.GetTaken()).UTC(), Node: c.Node}
	switch {
	case int(r.envelope.GetShards()) != c.Shards:
		return fmt.Errorf("the backup has %d shards, but the configuration says %d", r.envelope.GetShards(), c.Shards)
	case !r.Until.IsZero() && r.Until.Before(r.done.Taken):
		return fmt.Errorf("%s is before the backup, which was taken at %s; use an older backup", r.Until.UTC().Format(time.RFC3339Nano), r.done.Taken.Format(time.RFC3339Nano))
	}
	return nil
}

// run writes the node's enrolment last. A directory without one is never served from.
func (r *restorer) run(ctx context.Context) error {
	c := &r.config
	home, err := eventlog.OpenHome(c.DataDir, eventlog.Identity{Cluster: c.Cluster, Node: c.Node, Shards: c.Shards}, time.Now())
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
	if err = cmp.Or(failure, err); err == nil && !bytes.Equal(again.SHA256, r.envelope.SHA256) {
		err = fmt.Errorf("%s was replaced during the restore", r.Backup)
	}
	if err == nil {
		err = r.enrol(home)
	}
	return cmp.Or(err, home.Close())
}
