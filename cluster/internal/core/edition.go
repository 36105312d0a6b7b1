package core

import (
	"fmt"
	"maps"
	"slices"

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

// Shelf holds the editions that one leader has needed. The shard's own log has the source of every
// version that its calls use, so a call never depends on another Raft group.
type Shelf struct {
	parse Parser
	open  map[uint64]*Edition
}

// NewShelf returns an empty shelf.
func NewShelf(parse Parser) *Shelf { return &Shelf{parse, map[uint64]*Edition{}} }

// Wants reports whether an edition is newer than the one that new calls get.
func (s *State) Wants(e *Edition) bool { return s.adopted == nil || e.Version > s.adopted.GetVersion() }

// Unused returns the older versions of a committed state that no call has any more.
func (s *State) Unused() []uint64 {
	if len(s.editions.in(0)) < 2 {
		return nil
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.editions.in(0))), func(version uint64) bool {
		return version == s.adopted.GetVersion() || s.uses[version] > 0
	})
}

// Adopt gives new calls an edition, if it is newer than theirs.
func (d *Draft) Adopt(e *Edition) {
	if !d.Wants(e) {
		return
	}
	d.shelf.open[e.Version] = e
	d.decide(0, func(x *decision) error {
		return x.emit(&pb.Event{Fact: &pb.Event_CatalogAdopted{CatalogAdopted: &pb.Edition{Version: e.Version, Source: e.Source}}})
	})
}

// Retire forgets a version that the committed state has found Unused.
func (d *Draft) Retire(version uint64) {
	if d.editions.get(0, version) == nil {
		return
	}
	delete(d.shelf.open, version)
	d.decide(0, func(x *decision) error {
		return x.emit(&pb.Event{Fact: &pb.Event_CatalogRetired{CatalogRetired: version}})
	})
}

func (d *Draft) edition(version uint64) (*Edition, error) {
	if e := d.shelf.open[version]; e != nil {
		return e, nil
	}
	e, err := d.shelf.parse.Read(d.editions.get(0, version))
	if err == nil {
		d.shelf.open[version] = e
	}
	return e, err
}

func (s *State) adopt(e *pb.Edition) {
	s.adopted = e
	s.editions.set(0, e.GetVersion(), e)
}

func (s *State) use(call *pb.Call, change int) {
	if s.isDraft() || call == nil {
		return
	}
	if s.uses == nil {
		s.uses = map[uint64]int{}
	}
	version := call.GetSetup().GetCatalogVersion()
	if s.uses[version] += change; s.uses[version] == 0 {
		delete(s.uses, version)
	}
}
