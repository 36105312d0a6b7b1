package engine

import (
	"bytes"
	"maps"
	"slices"
	"sync"

	"scpnode/cluster/internal/pb"
)

// CatalogCache holds the parsed catalog versions that a replica's sessions use, so that no decision has to parse one.
// It outlives a leader session, and is safe for concurrent use.
type CatalogCache struct {
	parse func(*pb.CatalogVersion) (Catalog, error)

	mu       sync.Mutex
	versions map[uint64]cached
}

type cached struct {
	source  []byte
	catalog Catalog
	err     error
}

// NewCatalogCache returns an empty cache.
func NewCatalogCache[C Catalog](parse func(*pb.CatalogVersion) (C, error)) *CatalogCache {
	return &CatalogCache{
		parse:    func(stored *pb.CatalogVersion) (Catalog, error) { return parse(stored) },
		versions: map[uint64]cached{},
	}
}

// Load parses the versions that a committed state has, oldest first, and drops those that it has retired.
// It returns the error of a version that cannot be parsed.
func (c *CatalogCache) Load(stored []*pb.CatalogVersion) (failure error) {
	if len(stored) == 0 {
		return nil
	}
	for _, v := range stored {
		// Every node has its own version zero, so the number alone does not identify the source.
		known, found := c.find(v.GetVersion())
		if !found || !bytes.Equal(known.source, v.GetSource()) {
			known = c.read(v)
		}
		if known.err != nil {
			failure = known.err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	newest := stored[len(stored)-1].GetVersion()
	maps.DeleteFunc(c.versions, func(version uint64, _ cached) bool {
		kept := slices.ContainsFunc(stored, func(v *pb.CatalogVersion) bool { return v.GetVersion() == version })
		return version < newest && !kept
	})
	return failure
}

func (c *CatalogCache) find(version uint64) (cached, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	known, found := c.versions[version]
	return known, found
}

func (c *CatalogCache) read(stored *pb.CatalogVersion) cached {
	catalog, err := c.parse(stored)
	parsed := cached{stored.GetSource(), catalog, err}
	c.put(stored.GetVersion(), parsed)
	return parsed
}

func (c *CatalogCache) put(version uint64, parsed cached) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.versions[version] = parsed
}
