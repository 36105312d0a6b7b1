package registry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
)

// imageTries outlasts a change of members, during which Raft takes no snapshot.
const imageTries = 40

// Image returns a snapshot with every change that was committed before, and its index in the log.
func (r *Registry) Image(ctx context.Context) (index uint64, image io.ReadCloser, err error) {
	if _, err := r.commit(ctx, &pb.Change{}); err != nil {
		return 0, nil, err
	}
	for try := 1; ; try++ {
		future := r.group.Snapshot()
		if err = future.Error(); err == nil {
			meta, image, errOpen := future.Open()
			if err = errOpen; err == nil {
				return meta.Index, image, nil
			}
		}
		if try == imageTries || ctx.Err() != nil {
			return 0, nil, fmt.Errorf("the registry's snapshot: %w", err)
		}
		time.Sleep(retryEvery)
	}
}

// Decode reads a snapshot and the entries after it as a starting node would, and returns the current version of
// the catalog.
func Decode(image io.Reader, kinds services.Kinds, parse catalogs.Parser, entries ...[]byte) (*catalogs.Parsed, error) {
	m := &machine{parse: parse, offer: func(*pb.Membership) {}, tables: newTableSet(kinds), moved: make(chan struct{})}
	m.current.Store(&catalogs.Parsed{})
	err := m.Restore(io.NopCloser(image))
	for i := 0; err == nil && i < len(entries); i++ {
		_, err = m.apply(entries[i])
	}
	if err != nil {
		return nil, err
	}
	return m.current.Load(), m.unreadable
}

// MembershipOf reads no more of a snapshot than its membership.
func MembershipOf(image io.Reader) (*pb.Membership, error) {
	var head pb.RegistryImage
	for record, err := range eventlog.ReadStream(image) {
		err = errors.Join(err, proto.Unmarshal(record, &head))
		return head.GetMembership(), err
	}
	return nil, errors.New("the registry's snapshot is empty")
}

// CatchUp returns the entries that take a catalog from a version up to the newest of some others. Shards
// would otherwise ignore each new version until the registry's numbers had passed theirs.
func CatchUp(version uint64, adopted map[uint64]*pb.CatalogVersion) (entries [][]byte, err error) {
	var source []byte
	for v := slices.Max(append(slices.Collect(maps.Keys(adopted)), 0)); v > version; v-- {
		change := &pb.CatalogChange{Source: adopted[v].GetSource(), Comment: "restored from the archive"}
		if adopted[v] != nil {
			source = change.GetSource()
		} else {
			// No shard saw this one. It needs a text of its own to take up its number.
			change.Source, change.Comment = fmt.Appendf(bytes.Clone(source), "\n# in place of version %d\n", v), "lost in a restore; a copy of a later version"
		}
		payload, err := proto.Marshal(&pb.Change{WallTime: time.Now().UnixMilli(), Author: restoreAuthor, Body: &pb.Change_Catalog{Catalog: change}})
		if err != nil {
			return nil, err
		}
		entries = append(entries, eventlog.Seal(payload))
	}
	slices.Reverse(entries)
	return entries, nil
}
