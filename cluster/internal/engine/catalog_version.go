package engine

import (
	"fmt"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// CatalogVersion is a version of the catalog, ready for calls.
type CatalogVersion struct {
	*catalog.Catalog
	Version uint64
	Source  []byte
}

// Parser reads and checks the source of a catalog.
type Parser func(source []byte) (*catalog.Catalog, error)

// Read returns the catalog version that a log holds.
func (parse Parser) Read(e *pb.CatalogVersion) (*CatalogVersion, error) {
	c, err := parse(e.GetSource())
	if err != nil {
		return nil, fmt.Errorf("this release cannot read version %d of the catalog: %w", e.GetVersion(), err)
	}
	return &CatalogVersion{c, e.GetVersion(), e.GetSource()}, nil
}

// CatalogVersions returns the catalog versions that a committed state keeps, oldest first. The shard's own log has the
// source of every version that its calls use, so a call never depends on another Raft group.
func (s *State) CatalogVersions() (stored []*pb.CatalogVersion) {
	for _, e := range s.catalogVersions.all(0) {
		stored = append(stored, e)
	}
	return stored
}

// Wants reports whether a catalog version is newer than the one that new calls get.
func (s *State) Wants(e *CatalogVersion) bool {
	return s.adopted == nil || e.Version > s.adopted.GetVersion()
}

// Unused returns the older versions of a committed state that no call has any more.
func (s *State) Unused() (versions []uint64) {
	for version := range s.catalogVersions.all(0) {
		if version != s.adopted.GetVersion() && !s.uses.has(0, version) {
			versions = append(versions, version)
		}
	}
	return versions
}

// Adopt gives new calls a catalog version, if it is newer than theirs.
func (d *Draft) Adopt(e *CatalogVersion) {
	if !d.Wants(e) {
		return
	}
	d.catalogCache.put(e.Version, shelved{source: e.Source, catalogVersion: e})
	d.decide(0, func(x *decision) error {
		return x.emitMessage(pb.FactCatalogAdopted, &pb.CatalogVersion{Version: e.Version, Source: e.Source})
	})
}

// Retire forgets a version that the committed state has found Unused.
func (d *Draft) Retire(version uint64) {
	if !d.catalogVersions.has(0, version) {
		return
	}
	d.decide(0, func(x *decision) error { return x.emitNumber(pb.FactCatalogRetired, version) })
}

func (d *Draft) catalogVersion(version uint64) (*CatalogVersion, error) {
	known, found := d.catalogCache.find(version)
	if !found {
		known = d.catalogCache.read(d.catalogVersions.at(0, version))
	}
	return known.catalogVersion, known.err
}

func (s *State) adopt(encoded []byte) error {
	s.adopted = &pb.CatalogVersion{}
	err := s.adopted.UnmarshalVT(encoded)
	s.catalogVersions.set(0, s.adopted.GetVersion(), s.adopted)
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
