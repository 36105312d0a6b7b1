package engine

import "scpnode/cluster/internal/pb"

// Catalog is a parsed version of the catalog. The engine logs it and keeps it while sessions use it. Only a protocol
// looks inside.
type Catalog interface {
	Stored() (version uint64, source []byte)
}

// CatalogVersions returns the versions that a committed state keeps, oldest first. The shard's own log has the
// source of every version that its sessions use, so a session never depends on another Raft group.
func (s *State) CatalogVersions() (stored []*pb.CatalogVersion) {
	for _, version := range s.catalogVersions.All(0) {
		stored = append(stored, version)
	}
	return stored
}

// CatalogChanges rises whenever the result of CatalogVersions may have changed. It is not stored, so it cannot be compared
// between states.
func (s *State) CatalogChanges() uint64 { return s.catalogChanges }

// Wants reports whether a catalog is newer than the one that new sessions get.
func (s *State) Wants(c Catalog) bool {
	version, _ := c.Stored()
	return s.adopted == nil || version > s.adopted.GetVersion()
}

// Unused returns the older versions of a committed state that no session has any more.
func (s *State) Unused() (versions []uint64) {
	for version := range s.catalogVersions.All(0) {
		if version != s.adopted.GetVersion() && !s.uses.Has(0, version) {
			versions = append(versions, version)
		}
	}
	return versions
}

// Adopt gives new sessions a catalog, if it is newer than theirs.
func (d *Draft) Adopt(c Catalog) {
	if !d.Wants(c) {
		return
	}
	version, source := c.Stored()
	d.catalogCache.put(version, cached{source: source, catalog: c})
	d.decide(0, func(x *Decision) error {
		return x.emitMessage(pb.FactCatalogAdopted, &pb.CatalogVersion{Version: version, Source: source})
	})
}

// Retire forgets a version that the committed state has found Unused.
func (d *Draft) Retire(version uint64) {
	if !d.catalogVersions.Has(0, version) {
		return
	}
	d.decide(0, func(x *Decision) error { return x.emitNumber(pb.FactCatalogRetired, version) })
}

func (d *Draft) catalog(version uint64) (Catalog, error) {
	known, found := d.catalogCache.find(version)
	if !found {
		known = d.catalogCache.read(d.catalogVersions.At(0, version))
	}
	return known.catalog, known.err
}

func (s *State) adopt(encoded []byte) error {
	s.adopted = &pb.CatalogVersion{}
	err := s.adopted.UnmarshalVT(encoded)
	s.catalogVersions.Set(0, s.adopted.GetVersion(), s.adopted)
	s.catalogChanges++
	return err
}

func (s *State) retire(version uint64) {
	s.catalogVersions.Delete(0, version)
	s.catalogChanges++
}

// countUse changes the number of sessions that use a session's catalog version.
func (s *State) countUse(session *pb.PackedCall, change int) error {
	var setup pb.Setup
	if err := setup.UnmarshalVTUnsafe(session.GetSetup()); err != nil {
		return err
	}
	version := setup.GetCatalogVersion()
	if uses := s.uses.At(0, version) + change; uses == 0 {
		s.uses.Delete(0, version)
	} else {
		s.uses.Set(0, version, uses)
	}
	return nil
}
