package config

import (
	"context"

	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
)

// ParseCatalog reads a catalog that may have been stored or committed. It accepts every catalog that an earlier
// release did, with the same meaning, so a new limit belongs in CheckCatalog.
func ParseCatalog(source []byte) (*catalog.Catalog, error) {
	return yamlfile.Parse[catalog.Catalog]("catalog", source)
}

// CheckCatalog checks a catalog that a user submits. It refuses all that ParseCatalog does, and also a catalog
// that would cost far more than its size. The name is for errors.
func CheckCatalog(ctx context.Context, name string, source []byte) (*catalog.Catalog, error) {
	return yamlfile.ParseSubmitted[catalog.Catalog](ctx, name, source)
}

// ReadCatalog returns the source of a node's own catalog file, which ParseCatalog accepts.
func ReadCatalog(path string) ([]byte, error) {
	source, err := yamlfile.Read(path)
	if err == nil {
		_, err = yamlfile.Parse[catalog.Catalog](path, source)
	}
	return source, err
}

// ReadSubmittedCatalog returns the source of a catalog file that has passed CheckCatalog.
func ReadSubmittedCatalog(ctx context.Context, path string) ([]byte, error) {
	source, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	_, err = CheckCatalog(ctx, path, source)
	return source, err
}
