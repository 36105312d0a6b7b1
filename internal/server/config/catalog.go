package config

import (
	"context"
	"errors"

	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
)

// ParseCatalog reads a catalog that may have been stored or committed. It accepts every catalog that an earlier
// release did, with the same meaning, so a new limit belongs in CheckCatalog.
func ParseCatalog(source []byte) (*catalog.Catalog, error) {
	return catalog.Parse(source, catalog.BuiltinKinds())
}

// CheckCatalog checks a catalog that a user submits. It refuses all that ParseCatalog does, and also a catalog
// that would cost far more than its size. The name is for errors.
func CheckCatalog(ctx context.Context, name string, source []byte) (*catalog.Catalog, error) {
	return catalog.ParseSubmitted(ctx, name, source, catalog.BuiltinKinds())
}

// ReadCatalog returns the source of a node's own catalog file, which ParseCatalog accepts.
func ReadCatalog(path string) ([]byte, error) {
	source, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	_, err = ParseCatalog(source)
	if fault, ok := errors.AsType[*yamlfile.Error](err); ok {
		fault.File = path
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
