package registry

import (
	"context"
	"slices"

	"scpnode/cluster/internal/pb"
)

// These decide the state, so they are part of the log's format.
const (
	// keptCatalogVersions is how many of the operator's versions the catalog can be rolled back to.
	keptCatalogVersions = 100
	// keptPartVersions bounds the versions that edit one part, for all parts together.
	keptPartVersions = 100
)

type partKey struct{}

// WithPart names the only part of the catalog that is changed with a context.
func WithPart(ctx context.Context, part string) context.Context {
	return context.WithValue(ctx, partKey{}, part)
}

func partOf(ctx context.Context) string {
	part, _ := ctx.Value(partKey{}).(string)
	return part
}

// trimVersions makes room for the version that has just been added. The operator's versions give way only to each
// other. Among the rest, the part that has the most loses its oldest.
func trimVersions(versions []*pb.CatalogVersion) []*pb.CatalogVersion {
	counts, most := map[string]int{}, 0
	for _, v := range versions {
		counts[v.GetPart()]++
		if v.GetPart() != "" {
			most = max(most, counts[v.GetPart()])
		}
	}
	var oldest int
	switch whole := counts[""]; {
	case whole > keptCatalogVersions:
		oldest = slices.IndexFunc(versions, func(v *pb.CatalogVersion) bool { return v.GetPart() == "" })
	case len(versions)-whole > keptPartVersions:
		oldest = slices.IndexFunc(versions, func(v *pb.CatalogVersion) bool { return v.GetPart() != "" && counts[v.GetPart()] == most })
	default:
		return versions
	}
	return slices.Delete(versions, oldest, oldest+1)
}
