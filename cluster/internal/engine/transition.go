package engine

import (
	"scpnode/cluster/internal/catalogs"
	"scpnode/services"
)

// CatalogVersion is now catalogs.Parsed.
type CatalogVersion = catalogs.Parsed

// Parser is now catalogs.Parser.
type Parser = catalogs.Parser

// Sum is now Count.
func (s *State) Sum(count func(services.Rows) int) int {
	total, _ := s.Count(nil, func(rows services.Reader) int { return count(rows.(services.Rows)) })
	return total
}
