package cluster

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
	"scpnode/services"
	"scpnode/services/catalog"
)

// CatalogVersion is one version of the catalog.
type CatalogVersion struct {
	Version uint64    `json:"version"`
	Applied time.Time `json:"applied"`
	Comment string    `json:"comment"`
	Source  string    `json:"source,omitempty"`
	// Part and Author are set if a token with a scope made the version. Part names all that it changed.
	Part   string `json:"part,omitempty"`
	Author string `json:"author,omitempty"`
}

// LatestFeatureLevel is the highest feature level that this release supports.
func LatestFeatureLevel() uint32 { return uint32(feature.Latest) }

// Catalog returns the catalog that new calls get.
func (n *Node) Catalog() *catalog.Catalog { return n.registry.Catalog().Catalog }

// CatalogVersions returns the versions that are kept, oldest first. The last is the current one.
func (n *Node) CatalogVersions(ctx context.Context) ([]CatalogVersion, error) {
	if err := n.registry.Sync(ctx); err != nil {
		return nil, err
	}
	return convert(n.registry.CatalogVersions(), func(v *pb.CatalogVersion) CatalogVersion {
		return CatalogVersion{v.GetVersion(), time.UnixMilli(v.GetApplied()).UTC(), v.GetComment(), string(v.GetSource()), v.GetPart(), v.GetAuthor()}
	}), nil
}

// AdmitCatalog fails with ErrUnsafe if some member could not read a catalog or run its services, and names those members.
func (n *Node) AdmitCatalog(c *catalog.Catalog) error { return n.compat.AdmitCatalog(c) }

// ChangeCatalog makes a source the version after the one given, and returns once new calls get it. Live
// calls keep their version. If the source is the current one already, nothing changes.
func (n *Node) ChangeCatalog(ctx context.Context, source []byte, comment string, replaces uint64) (version uint64, err error) {
	return n.registry.ChangeCatalog(ctx, source, comment, replaces, n.AdmitCatalog)
}

// Table returns this node's copy of a kind's replicated table, or nil if it runs no such kind with a table.
func (n *Node) Table(kind string) services.Table { return n.registry.Table(kind) }

// SyncTables returns once this node's tables have every change that was committed before.
func (n *Node) SyncTables(ctx context.Context) error { return n.registry.Sync(ctx) }

// ChangeTable commits a record of a kind's table, at least once, and returns its result when every live node has
// applied it.
func (n *Node) ChangeTable(ctx context.Context, kind string, record []byte) ([]byte, error) {
	if err := n.compat.AdmitKind(kind); err != nil {
		return nil, err
	}
	return n.registry.ChangeTable(ctx, kind, record)
}

// Command implements services.Commander.
func (n *Node) Command(ctx context.Context, kind, key string, request, result proto.Message) error {
	encoded, err := n.compat.AdmitCommand(kind, request)
	if err != nil {
		return err
	}
	return n.edge.Command(ctx, key, &pb.Command{Kind: kind, Request: encoded, Author: n.registry.Author(ctx)}, result)
}

// Partition implements services.Commander.
func (*Node) Partition(key string) uint8 { return engine.PartitionOf(key) }

// Tell brings a request of an outside server to a call's services.Remote. It reports whether there is such a call.
func (n *Node) Tell(ctx context.Context, call services.Handle, message []byte) (bool, error) {
	response, err := n.ServerRequest(ctx, call, message)
	return response.Found, err
}

// ServerRequest is Tell, with the service's response.
func (n *Node) ServerRequest(ctx context.Context, call services.Handle, message []byte) (services.Response, error) {
	return n.edge.Tell(ctx, call, message)
}

// WithAuthor names who asks for the changes that are made with a context.
func WithAuthor(ctx context.Context, name string) context.Context {
	return registry.WithAuthor(ctx, name)
}

// WithPart marks a context's changes of the catalog as edits of one part, which cannot push other versions out of those
// that are kept. It needs feature level 2, as a token with a Scope does.
func WithPart(ctx context.Context, part string) context.Context { return registry.WithPart(ctx, part) }
