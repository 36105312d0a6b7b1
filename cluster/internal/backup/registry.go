package backup

import (
	"cmp"
	"io"
	"path/filepath"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/eventlog"
)

// Registry is how far a restore can take the registry. That has no archive, but a data directory has its last
// two snapshots and the end of its log.
type Registry struct {
	// Snapshot replaces the backup's, unless it is nil. Index goes with whichever counts.
	Snapshot *raftgroup.Saved
	Index    uint64
	// Entries follow it.
	Entries [][]byte
	// AsOf is a time up to which it has every change, and Whole means that it has all that were asked for.
	AsOf  time.Time
	Whole bool

	generation, reached uint64
}

// FindRegistry returns the furthest that some data directories take a backup's registry, without passing a moment
// unless that is zero.
func FindRegistry(dataDirs []string, e Envelope, index uint64, until time.Time) (Registry, error) {
	own := Registry{Index: index, AsOf: time.UnixMilli(e.GetTaken()).UTC(), generation: e.GetMembership().GetGeneration(), reached: index}
	best := own
	for _, dataDir := range dataDirs {
		r, err := own.advance(filepath.Join(dataDir, membership.Registry.String()), e.GetMembership().GetInstance(), until)
		if err != nil {
			return best, err
		}
		if order := cmp.Or(cmp.Compare(r.generation, best.generation), cmp.Compare(r.reached, best.reached)); order > 0 || order == 0 && r.Whole {
			best = r
		}
	}
	return best, nil
}

// advance passes over a copy of another cluster, or of an earlier generation.
func (r Registry) advance(dir, instance string, until time.Time) (Registry, error) {
	saved, err := raftgroup.Snapshots(dir)
	if err != nil {
		return r, err
	}
	continues := false // whether the log there is one that goes on from r
	for _, s := range saved {
		var theirs *pb.Membership
		if err := s.Read(func(image io.Reader) (err error) { theirs, err = registry.MembershipOf(image); return err }); err != nil {
			return r, err
		}
		newer := cmp.Or(cmp.Compare(theirs.GetGeneration(), r.generation), cmp.Compare(s.Index(), r.Index)) > 0
		if theirs.GetInstance() == instance && newer && (until.IsZero() || !s.Taken().After(until)) {
			r = Registry{Snapshot: &s, Index: s.Index(), AsOf: s.Taken(), generation: theirs.GetGeneration(), reached: s.Index()}
		}
		continues = theirs.GetInstance() == instance && theirs.GetGeneration() == r.generation
	}
	if !continues {
		return r, nil
	}
	return r.follow(dir, saved[len(saved)-1].Index(), until)
}

// follow adds the entries of a log whose newest snapshot is at an index.
func (r Registry) follow(dir string, last uint64, until time.Time) (Registry, error) {
	stopped := false
	err := raftgroup.ReadLog(dir, func(index uint64, record []byte) {
		last = max(last, index)
		if stopped || index != r.reached+1 {
			return
		}
		var change pb.Change
		if payload, err := eventlog.Unseal(record); err == nil && proto.Unmarshal(payload, &change) == nil {
			made := time.UnixMilli(change.GetWallTime()).UTC()
			stopped = !until.IsZero() && made.After(until)
			if stopped {
				return
			}
			r.AsOf = made
		}
		r.Entries, r.reached = append(r.Entries, record), index
	})
	r.Whole = stopped || r.reached >= last
	return r, err
}
