package core

import (
	"fmt"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// Edition is a version of the catalog, ready for calls.
type Edition struct {
	*catalog.Catalog
	Version uint64
	Source  []byte
}

// Parser reads and checks the source of a catalog.
type Parser func(source []byte) (*catalog.Catalog, error)

// Read returns the edition that a log holds.
func (parse Parser) Read(e *pb.Edition) (*Edition, error) {
	c, err := parse(e.GetSource())
	if err != nil {
		return nil, fmt.Errorf("this release cannot read version %d of the catalog: %w", e.GetVersion(), err)
	}
	return &Edition{c, e.GetVersion(), e.GetSource()}, nil
}

// Editions returns the catalog versions that a committed state keeps, oldest first. The shard's own log has the
// source of every version that its calls use, so a call never depends on another Raft group.
func (s *State) Editions() (stored []*pb.Edition) {
	for _, e := range s.editions.all(0) {
		stored = append(stored, e)
	}
	return stored
}

// Wants reports whether an edition is newer than the one that new calls get.
func (s *State) Wants(e *Edition) bool { return s.adopted == nil || e.Version > s.adopted.GetVersion() }

// Unused returns the older versions of a committed state that no call has any more.
func (s *State) Unused() (versions []uint64) {
	for version := range s.editions.all(0) {
		if version != s.adopted.GetVersion() && !s.uses.has(0, version) {
			versions = append(versions, version)
		}
	}
	return versions
}

// Adopt gives new calls an edition, if it is newer than theirs.
func (d *Draft) Adopt(e *Edition) {
	if !d.Wants(e) {
		return
	}
	d.shelf.put(e.Version, shelved{source: e.Source, edition: e})
	d.decide(0, func(x *decision) error {
		return x.emitMessage(pb.FactCatalogAdopted, &pb.Edition{Version: e.Version, Source: e.Source})
	})
}

// Retire forgets a version that the committed state has found Unused.
func (d *Draft) Retire(version uint64) {
	if !d.editions.has(0, version) {
		return
	}
	d.decide(0, func(x *decision) error { return x.emitNumber(pb.FactCatalogRetired, version) })
}

func (d *Draft) edition(version uint64) (*Edition, error) {
	known, found := d.shelf.find(version)
	if !found {
		known = d.shelf.read(d.editions.at(0, version))
	}
	return known.edition, known.err
}

func (s *State) adopt(encoded []byte) error {
	s.adopted = &pb.Edition{}
	err := s.adopted.UnmarshalVT(encoded)
	s.editions.set(0, s.adopted.GetVersion(), s.adopted)
	return err
}

func (s *State) use(c *pb.PackedCall, change int) error {
	var setup pb.Setup
	err := setup.UnmarshalVTUnsafe(c.GetSetup())
	if calls := s.uses.at(0, setup.GetCatalogVersion()) + change; calls == 0 {
		s.uses.delete(0, setup.GetCatalogVersion())
	} else {
		s.uses.set(0, setup.GetCatalogVersion(), calls)
	}
	return err
}
