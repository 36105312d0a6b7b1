package engine

import (
	"bytes"
	"crypto/sha256"
	"maps"
	"slices"
	"sync"
	"weak"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// Shared returns a parser that parses each source once for all its callers, for as long as any of them keeps
// the result.
func (parse Parser) Shared() Parser {
	var mu sync.Mutex
	parsed := map[[sha256.Size]byte]weak.Pointer[catalog.Catalog]{}
	return func(source []byte) (*catalog.Catalog, error) {
		key := sha256.Sum256(source)
		mu.Lock()
		defer mu.Unlock()
		if c := parsed[key].Value(); c != nil {
			return c, nil
		}
		maps.DeleteFunc(parsed, func(_ [sha256.Size]byte, c weak.Pointer[catalog.Catalog]) bool { return c.Value() == nil })
		c, err := parse(source)
		if err == nil {
			parsed[key] = weak.Make(c)
		}
		return c, err
	}
}

// CatalogCache holds the parsed catalog versions that a replica's calls use, so that no decision has to parse one.
// It outlives a leader session, and is safe for concurrent use.
type CatalogCache struct {
	parse Parser

	mu   sync.Mutex
	open map[uint64]shelved
}

type shelved struct {
	source         []byte
	catalogVersion *CatalogVersion
	err            error
}

// NewCatalogCache returns an empty catalog cache.
func NewCatalogCache(parse Parser) *CatalogCache {
	return &CatalogCache{parse: parse, open: map[uint64]shelved{}}
}

// Load parses the versions that a committed state has, oldest first, and drops those that it has retired.
// It returns the error of a version that cannot be parsed.
func (s *CatalogCache) Load(stored []*pb.CatalogVersion) (failure error) {
	if len(stored) == 0 {
		return nil
	}
	for _, e := range stored {
		// Every node has its own version zero, so the number alone does not identify the source.
		known, found := s.find(e.GetVersion())
		if !found || !bytes.Equal(known.source, e.GetSource()) {
			known = s.read(e)
		}
		if known.err != nil {
			failure = known.err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	newest := stored[len(stored)-1].GetVersion()
	maps.DeleteFunc(s.open, func(version uint64, _ shelved) bool {
		return version < newest && !slices.ContainsFunc(stored, func(e *pb.CatalogVersion) bool { return e.GetVersion() == version })
	})
	return failure
}

func (s *CatalogCache) find(version uint64) (shelved, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	known, found := s.open[version]
	return known, found
}

func (s *CatalogCache) read(e *pb.CatalogVersion) shelved {
	catalogVersion, err := s.parse.Read(e)
	parsed := shelved{e.GetSource(), catalogVersion, err}
	s.put(e.GetVersion(), parsed)
	return parsed
}

func (s *CatalogCache) put(version uint64, parsed shelved) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[version] = parsed
}
