package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
	"scpnode/services/portability"
)

// maxPortedRecord keeps one entry from holding up Raft's heartbeats for long.
const maxPortedRecord = 1 << 20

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

// Ported returns this node's copy of the portability table.
func (n *Node) Ported() *portability.Store { return n.registry.Ported() }

// ChangePorted commits a record of the portability table, at least once, and returns its result when every
// live node has applied it.
func (n *Node) ChangePorted(ctx context.Context, record []byte) ([]byte, error) {
	if len(record) > maxPortedRecord {
		return nil, fmt.Errorf("a record of %d bytes is over the limit of %d", len(record), maxPortedRecord)
	}
	// What an empty store cannot apply would halt every node once it was committed.
	if _, err := portability.NewStore().Apply(record, time.Now()); err != nil {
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
