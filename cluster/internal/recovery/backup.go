// Package recovery is what an operator does about lost data: take a backup, verify one, restore one, audit stopped
// nodes' data, and promote a survivor. Package backup has the file's format and the replay of one group. Only a backup
// and a promotion involve a running node.
package recovery

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"time"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/cluster/internal/wait"
	"scpnode/services"
)

const retryEvery = 50 * time.Millisecond

// Source is the running cluster that a backup is taken of, as one node reaches it.
type Source struct {
	Cluster, Node string
	Edge          *edge.Edge
	Registry      *registry.Registry
	Bus           *bus.Bus
}

// Backup writes the state of every shard and then the registry. It writes nothing unless each has its quorum.
func Backup(ctx context.Context, w io.Writer, s Source) error {
	shards, err := s.Edge.ShardStatuses(ctx)
	if err != nil {
		return err
	}
	if _, err := s.Registry.Commit(ctx, &pb.Change{Body: &pb.Change_Backup{Backup: s.Node}}); err != nil {
		return err
	}
	return backup.Write(w, backup.Source{
		Cluster: s.Cluster, Shards: len(shards),
		Open: func(g membership.Group) (uint64, io.ReadCloser, error) {
			if g == membership.Registry {
				return s.Registry.Image(ctx)
			}
			return s.shardImage(ctx, g.Shard())
		},
		End: func() *pb.BackupEnd {
			return &pb.BackupEnd{Taken: time.Now().UnixMilli(), Membership: s.Registry.Membership().Membership}
		},
	})
}

// shardImage asks a shard's leader for its snapshot, and goes on trying for longer than an election takes.
func (s Source) shardImage(ctx context.Context, id int) (uint64, io.ReadCloser, error) {
	for deadline := time.Now().Add(edge.AskTimeout); ; wait.Sleep(ctx, retryEvery) {
		status, err := s.Edge.ShardStatus(ctx, id)
		if err != nil {
			return 0, nil, err
		}
		image, err := shard.OpenImage(ctx, s.Bus, id, status.GetLeader())
		if err == nil || time.Now().After(deadline) {
			return image.Index, io.NopCloser(image), err
		}
	}
}

// Contents describes a backup.
type Contents struct {
	Format         uint32
	Cluster        string
	Generation     uint64
	Taken          time.Time
	CatalogVersion uint64
	Shards         []ShardContents
	SHA256         string
}

// ShardContents is where a shard stands in a backup.
type ShardContents struct {
	Shard               int
	Sequence, Dialogues uint64
	Hash                string
}

// Verify checks a backup's sums, and decodes all of it as a node would.
func Verify(file io.Reader, kinds services.Kinds, parse catalogs.Parser) (Contents, error) {
	var c Contents
	e, err := backup.Read(file, func(_ *pb.BackupHead, part *pb.BackupPart, snapshot io.Reader) error {
		g := membership.Group(part.GetGroup())
		if g == membership.Registry {
			current, err := registry.Decode(snapshot, kinds, parse)
			if err == nil {
				c.CatalogVersion = current.Version
			}
			return err
		}
		state, err := backup.DecodeShard(kinds, snapshot)
		if err != nil {
			return err
		}
		hash, err := state.Hash()
		c.Shards = append(c.Shards, ShardContents{g.Shard(), state.Position().GetSequence(), state.LiveCalls(), hash})
		return err
	})
	if err != nil {
		return Contents{}, err
	}
	c.Format, c.Cluster, c.Generation = e.GetFormat(), e.GetCluster(), e.GetMembership().GetGeneration()
	c.Taken, c.SHA256 = time.UnixMilli(e.GetTaken()).UTC(), hex.EncodeToString(e.SHA256)
	return c, nil
}

func readBackup(path string, visit backup.Visitor) (backup.Envelope, error) {
	file, err := os.Open(path)
	if err != nil {
		return backup.Envelope{}, err
	}
	defer file.Close()
	e, err := backup.Read(file, visit)
	if err != nil {
		return e, fmt.Errorf("%s: %w", path, err)
	}
	return e, nil
}
