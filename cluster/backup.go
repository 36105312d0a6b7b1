package cluster

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"time"

	"scpnode/cluster/internal/backup"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/services/catalog"
)

// BackupInfo describes a backup.
type BackupInfo struct {
	Format  uint32 `json:"format"`
	Cluster string `json:"cluster"`
	Epoch   uint64 `json:"epoch"`
	// Taken is when it was finished. It has all that was committed before it was begun.
	Taken          time.Time     `json:"taken"`
	CatalogVersion uint64        `json:"catalog_version"`
	Shards         []BackupShard `json:"shards"`
	SHA256         string        `json:"sha256"`
}

// BackupShard is where a shard stands in a backup.
type BackupShard struct {
	StateHash
	Dialogues uint64 `json:"dialogues"`
}

// Backup writes the state of every shard and then the registry, while calls go on. It needs every group's
// quorum. It writes nothing if one is missing from the start; a later failure ends the stream with its cause.
func (n *Node) Backup(ctx context.Context, w io.Writer) error {
	if _, err := n.Overview(ctx); err != nil {
		return err
	}
	if _, err := n.change(ctx, &pb.Change{Body: &pb.Change_Backup{Backup: n.config.Node}}); err != nil {
		return err
	}
	return backup.Write(w, backup.Source{
		Cluster: n.config.Cluster, Shards: n.config.Shards,
		Open: func(g membership.Group) (uint64, io.ReadCloser, error) {
			if g == membership.Registry {
				return n.registry.Image(ctx)
			}
			return n.shardImage(ctx, g.Shard())
		},
		End: func() *pb.BackupEnd {
			return &pb.BackupEnd{Taken: time.Now().UnixMilli(), Membership: n.membership().Membership}
		},
	})
}

// shardImage outlasts an election.
func (n *Node) shardImage(ctx context.Context, id int) (uint64, io.ReadCloser, error) {
	for giveUp := time.Now().Add(commandTimeout); ; sleep(ctx, enrolEvery) {
		var shardStatus pb.ShardStatus
		if err := n.ask(ctx, n.layout.Owned(id)[0], &pb.Input{Body: &pb.Input_ShardStatus{ShardStatus: &pb.ShardStatus{}}}, &shardStatus); err != nil {
			return 0, nil, err
		}
		image, err := shard.OpenImage(ctx, n.bus, id, shardStatus.GetLeader())
		if err == nil || time.Now().After(giveUp) {
			return image.Index, io.NopCloser(image), err
		}
	}
}

// VerifyBackup checks a backup's sums, and decodes all of it as a node would. It needs no cluster.
func VerifyBackup(file io.Reader, parseCatalog func([]byte) (*catalog.Catalog, error)) (BackupInfo, error) {
	var info BackupInfo
	kinds := catalog.BuiltinKinds()
	parseCatalog = parserOrDefault(parseCatalog, kinds)
	e, err := backup.Read(file, func(_ *pb.BackupHead, part *pb.BackupPart, snapshot io.Reader) error {
		g := membership.Group(part.GetGroup())
		if g == membership.Registry {
			catalogVersion, err := registry.Decode(snapshot, kinds, parseCatalog)
			if err == nil {
				info.CatalogVersion = catalogVersion.Version
			}
			return err
		}
		state, err := backup.DecodeShard(nil, snapshot)
		if err != nil {
			return err
		}
		hash, err := state.Hash()
		info.Shards = append(info.Shards, BackupShard{StateHash{g.Shard(), state.Position().GetSequence(), hash}, state.LiveCalls()})
		return err
	})
	if err != nil {
		return BackupInfo{}, err
	}
	info.Format, info.Cluster, info.Epoch = e.GetFormat(), e.GetCluster(), e.GetMembership().GetGeneration()
	info.Taken, info.SHA256 = time.UnixMilli(e.GetTaken()).UTC(), hex.EncodeToString(e.SHA256)
	return info, nil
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
