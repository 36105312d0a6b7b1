package config

import (
	"context"
	"errors"

	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/catalog"
)

// ReadSeedCatalog returns the source of a node's own catalog file, which catalog.Parse accepts.
func ReadSeedCatalog(path string, kinds services.Kinds) ([]byte, error) {
	source, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	_, err = catalog.Parse(source, kinds)
	if fault, ok := errors.AsType[*yamlfile.Error](err); ok {
		fault.File = path
	}
	return source, err
}

// ReadSubmittedCatalog returns a catalog file that has passed catalog.ParseSubmitted, and its source.
func ReadSubmittedCatalog(ctx context.Context, path string, kinds services.Kinds) (*catalog.Catalog, []byte, error) {
	source, err := yamlfile.Read(path)
	if err != nil {
		return nil, nil, err
	}
	checked, err := catalog.ParseSubmitted(ctx, path, source, kinds)
	return checked, source, err
}
