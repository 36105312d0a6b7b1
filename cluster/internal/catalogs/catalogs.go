// Package catalogs turns the stored versions of the catalog into parsed ones. It stores nothing itself.
package catalogs

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"sync"
	"weak"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// Parsed is a version of the catalog, ready for calls.
type Parsed struct {
	*catalog.Catalog
	Version uint64
	Source  []byte
}

// Stored returns what a log keeps of this version.
func (p *Parsed) Stored() (version uint64, source []byte) { return p.Version, p.Source }

// Parser reads and checks the source of a catalog.
type Parser func(source []byte) (*catalog.Catalog, error)

// Read parses a version that a log holds.
func (parse Parser) Read(stored *pb.CatalogVersion) (*Parsed, error) {
	c, err := parse(stored.GetSource())
	if err != nil {
		return nil, fmt.Errorf("this release cannot read version %d of the catalog: %w", stored.GetVersion(), err)
	}
	return &Parsed{c, stored.GetVersion(), stored.GetSource()}, nil
}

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
