package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
)

// ErrConflict means that someone else changed the catalog first.
var ErrConflict = errors.New("the catalog has changed meanwhile")

// CatalogVersion is one version of the catalog.
type CatalogVersion struct {
	Version uint64    `json:"version"`
	Applied time.Time `json:"applied"`
	Comment string    `json:"comment"`
	Source  string    `json:"source,omitempty"`
}

// Catalog returns the catalog that new calls get.
func (n *Node) Catalog() *catalog.Catalog { return n.registry.Catalog().Catalog }

// CatalogVersions returns the versions that are kept, oldest first. The last is the current one.
func (n *Node) CatalogVersions(ctx context.Context) ([]CatalogVersion, error) {
	if err := n.registry.Sync(ctx); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	var versions []CatalogVersion
	for _, e := range n.registry.CatalogVersions() {
		versions = append(versions, CatalogVersion{e.GetVersion(), time.UnixMilli(e.GetApplied()).UTC(), e.GetComment(), string(e.GetSource())})
	}
	return versions, nil
}

// ChangeCatalog makes a source the version after the one given, and returns once new calls get it. Live
// calls keep their version. If the source is the current one already, nothing changes.
func (n *Node) ChangeCatalog(ctx context.Context, source []byte, comment string, replaces uint64) (version uint64, err error) {
	parsed, err := n.parse(source)
	if err != nil {
		return 0, err
	}
	defer runtime.KeepAlive(parsed) // so that the registry need not parse it again
	if err := n.AdmitCatalog(parsed); err != nil {
		return 0, err
	}
	receipt, err := n.change(ctx, &pb.Change{Body: &pb.Change_Catalog{Catalog: &pb.CatalogChange{Source: source, Comment: comment, Replaces: &replaces}}})
	if receipt.GetConflict() {
		err = fmt.Errorf("%w: it is at version %d, not %d", ErrConflict, receipt.GetCatalogVersion(), replaces)
	}
	return receipt.GetCatalogVersion(), err
}

// Table returns this node's copy of a kind's replicated table, or nil if it runs no such kind with a table.
func (n *Node) Table(kind string) services.Table { return n.registry.Table(kind) }

// ChangeTable commits a record of a kind's table, at least once, and returns its result when every live node has
// applied it.
func (n *Node) ChangeTable(ctx context.Context, kind string, record []byte) ([]byte, error) {
	if err := n.registry.CheckRecord(kind, record); err != nil {
		return nil, err
	}
	receipt, err := n.change(ctx, &pb.Change{Body: &pb.Change_Ported{Ported: record}})
	return receipt.GetPorted(), err
}

func (n *Node) change(ctx context.Context, change *pb.Change) (*pb.Receipt, error) {
	change.Author, change.Nonce = n.author(ctx), rand.Text()
	receipt, err := n.registry.Commit(ctx, change)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return receipt, nil
}
