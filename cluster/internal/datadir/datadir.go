// Package datadir owns a node's data directory: the node's own record of the membership, its watermarks, and the
// groups' folders. It finds data that is missing or stale, and sets it aside. It talks to no other node.
package datadir

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/watermark"
	"scpnode/eventlog"
)

// Config says where a data directory is, and whose.
type Config struct {
	Path string
	eventlog.Identity
	// Level learns the feature level of each membership that is offered.
	Level   *feature.Cluster
	Log     *slog.Logger
	Metrics *metrics.Recorder
}

// Dir is an open data directory. It is safe for concurrent use. It is the first part of a node to open, so the later
// parts also take the node's identity, Level, Log and Metrics from its Config.
type Dir struct {
	Config
	Files      *eventlog.DataDir
	Watermarks *watermark.Keeper

	changed chan struct{}
	mu      sync.Mutex
	state   *pb.NodeState
}

// Open locks a data directory, creating it if need be, and begins the node's next incarnation.
func Open(c Config) (*Dir, error) {
	files, err := eventlog.OpenDataDir(c.Path, c.Identity, time.Now())
	if err != nil {
		return nil, err
	}
	if files.Damage != nil {
		c.Metrics.Report(metrics.FileDamaged, files.Damage)
	}
	d := &Dir{Config: c, Files: files, changed: make(chan struct{}, 1), state: &pb.NodeState{}}
	record, err := files.Enrolment()
	if err := errors.Join(err, proto.Unmarshal(record, d.state)); err != nil {
		return nil, errors.Join(err, files.Close())
	}
	file, err := watermark.Open(c.Path)
	if err != nil {
		return nil, errors.Join(err, files.Close())
	}
	d.Watermarks = watermark.NewKeeper(file)
	return d, nil
}

// Close releases the directory.
func (d *Dir) Close() error { return errors.Join(d.Watermarks.Close(), d.Files.Close()) }

// Incarnation numbers this start of the node.
func (d *Dir) Incarnation() uint64 { return d.Files.Run }

// GroupDir returns the path of a group's folder.
func (d *Dir) GroupDir(g membership.Group) string { return filepath.Join(d.Path, g.String()) }

// SetAside moves a group's folder out of the way, for the operator to look at or delete.
func (d *Dir) SetAside(g membership.Group) error {
	if _, err := os.Stat(d.GroupDir(g)); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	aside := filepath.Join(d.Path, fmt.Sprint("set-aside-", d.Incarnation()))
	d.Log.Warn("setting a replica aside, to copy it afresh from the others", "group", g, "to", aside, "damage", d.State().GetDamage())
	if err := os.MkdirAll(aside, 0o700); err != nil {
		return err
	}
	if err := os.Rename(d.GroupDir(g), filepath.Join(aside, g.String())); err != nil {
		return err
	}
	return eventlog.SyncDir(d.Path)
}

// Remove deletes a closed group. It forgets the watermark first, or a crash in between would look like damage.
func (d *Dir) Remove(g membership.Group) error {
	if err := d.Watermarks.Drop(g); err != nil {
		return err
	}
	if err := d.SaveWatermarks(); err != nil {
		return err
	}
	return os.RemoveAll(d.GroupDir(g))
}
