package registry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
)

// ErrConflict means that someone else changed the catalog first.
var ErrConflict = errors.New("the catalog has changed meanwhile")

// ChangeCatalog makes a source the version after the one that it replaces, if admit accepts it. It returns the
// current version.
func (r *Registry) ChangeCatalog(
	ctx context.Context, source []byte, comment string, replaces uint64, admit func(*catalog.Catalog) error,
) (version uint64, err error) {
	parsed, err := r.Parse(source)
	if err != nil {
		return 0, err
	}
	defer runtime.KeepAlive(parsed) // so that applying the change need not parse it again
	if err := admit(parsed); err != nil {
		return 0, err
	}
	change := &pb.CatalogChange{Source: source, Comment: comment, Replaces: &replaces, Part: partOf(ctx)}
	receipt, err := r.Commit(ctx, &pb.Change{Body: &pb.Change_Catalog{Catalog: change}})
	if receipt.GetConflict() {
		err = fmt.Errorf("%w: it is at version %d, not %d", ErrConflict, receipt.GetCatalogVersion(), replaces)
	}
	return receipt.GetCatalogVersion(), err
}

// changeCatalog does nothing if the source is the current one already, which makes a change safe to repeat.
func (m *machine) changeCatalog(change *pb.Change, c *pb.CatalogChange) (conflict bool) {
	current := m.newest()
	switch {
	case current != nil && bytes.Equal(current.GetSource(), c.GetSource()):
		return false
	case c.Replaces != nil && c.GetReplaces() != current.GetVersion():
		return true
	}
	next := &pb.CatalogVersion{Version: current.GetVersion() + 1, Source: c.GetSource(), Applied: change.GetWallTime(), Comment: c.GetComment()}
	if c.GetPart() != "" {
		next.Part, next.Author = c.GetPart(), change.GetAuthor()
	}
	m.note(change, services.AuditEntry{Action: "catalog.apply", Subject: fmt.Sprint("version ", next.GetVersion()), Detail: c.GetComment()})
	m.setCatalogVersions(trimVersions(append(m.history(), next)))
	return false
}

// setCatalogVersions gives calls the newest version that this node can parse. One that it cannot is still stored, since
// a committed entry must not halt the node, nor give it another state than the others'.
func (m *machine) setCatalogVersions(catalogVersions []*pb.CatalogVersion) {
	var unreadable error
	for _, e := range slices.Backward(catalogVersions) {
		parsed, err := m.parse.Read(e)
		if err == nil {
			m.current.Store(parsed)
			break
		}
		if unreadable == nil {
			unreadable = err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.catalogVersions, m.unreadable = catalogVersions, unreadable
}

// newest returns the last version that was committed, or nil.
func (m *machine) newest() *pb.CatalogVersion {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.catalogVersions) == 0 {
		return nil
	}
	return m.catalogVersions[len(m.catalogVersions)-1]
}

func (m *machine) history() []*pb.CatalogVersion {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.catalogVersions)
}

// Unreadable returns why this node cannot parse the newest catalog version, if so. Calls then get an older one.
func (r *Registry) Unreadable() error {
	r.machine.mu.Lock()
	defer r.machine.mu.Unlock()
	return r.machine.unreadable
}
