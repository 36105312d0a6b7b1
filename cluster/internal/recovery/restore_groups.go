package recovery

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/eventlog"
)

func (r *restorer) shard(ctx context.Context, id int, index uint64, snapshot io.Reader) error {
	state, err := backup.DecodeShard(r.target.Kinds, snapshot)
	if err != nil {
		return err
	}
	settings, from := r.group(membership.Shard(id)), state.Position().GetSequence()
	replay := &backup.Replay{
		Shard: id, State: state, From: r.Archives, Into: shard.ArchiveDir(settings.Dir), Until: r.Until, CatalogVersions: r.catalogVersions,
	}
	if len(r.Archives) > 0 {
		if err := replay.Run(ctx); err != nil {
			return err
		}
	}
	at := state.Position()
	done := RestoredShard{
		Shard: id, Sequence: at.GetSequence(), Replayed: at.GetSequence() - from, Stopped: replay.Stopped,
		Unarchived: at.GetSequence() - replay.Copied, Dialogues: state.LiveCalls(),
	}
	if done.Replayed > 0 {
		done.LastBatch = replay.LastBatch
	}
	r.done.Shards = append(r.done.Shards, done)
	// A leader's epoch is an index of the log, and the next must be higher.
	return raftgroup.InstallSnapshot(settings, max(index, at.GetLeaderEpoch()), func(w io.Writer) ([][]byte, error) {
		return nil, eventlog.WriteStream(w, state.Snapshot())
	})
}

func (r *restorer) registry(index uint64, snapshot io.Reader) error {
	later, err := backup.FindRegistry(r.Archives, r.envelope, index, r.Until)
	if err != nil {
		return fmt.Errorf("%w; without that node's folder %q, the backup's registry is used", err, membership.Registry)
	}
	r.done.RegistryAsOf, r.done.RegistryWhole = later.AsOf, later.Whole
	install := func(snapshot io.Reader) error {
		return raftgroup.InstallSnapshot(r.group(membership.Registry), later.Index, func(w io.Writer) ([][]byte, error) {
			copied := io.TeeReader(snapshot, w)
			catalogVersion, err := registry.Decode(copied, r.target.Kinds, r.target.Parse, later.Entries...)
			if err == nil {
				_, err = io.Copy(io.Discard, copied)
			}
			if err != nil {
				return nil, err
			}
			entries, err := registry.CatchUp(catalogVersion.Version, r.catalogVersions)
			r.done.CatalogVersion = catalogVersion.Version + uint64(len(entries))
			return slices.Concat(later.Entries, entries), err
		})
	}
	if later.Snapshot != nil {
		return later.Snapshot.Read(install)
	}
	return install(snapshot)
}

func (r *restorer) group(g membership.Group) raftgroup.Config {
	c := &r.target
	return raftgroup.Config{Dir: filepath.Join(c.DataDir, g.String()), Server: c.Node, Log: c.Log, Halt: func(error) {}} // each error is returned too
}
