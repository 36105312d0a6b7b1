package config

import (
	"context"
	"io"

	"scpnode/cluster"
	"scpnode/services"
	"scpnode/services/catalog"
)

// ParseCatalog is catalog.Parse with the built-in kinds.
func ParseCatalog(source []byte) (*catalog.Catalog, error) {
	return catalog.Parse(source, catalog.BuiltinKinds())
}

// VerifyBackup is cluster.VerifyBackup with a parser for some kinds.
func VerifyBackup(file io.Reader, kinds services.Kinds) (cluster.BackupInfo, error) {
	return cluster.VerifyBackup(file, func(source []byte) (*catalog.Catalog, error) { return catalog.Parse(source, kinds) })
}

// CheckCatalog is catalog.ParseSubmitted with the built-in kinds.
func CheckCatalog(ctx context.Context, name string, source []byte) (*catalog.Catalog, error) {
	return catalog.ParseSubmitted(ctx, name, source, catalog.BuiltinKinds())
}

// ReadCatalog is ReadSeedCatalog with the built-in kinds.
func ReadCatalog(path string) ([]byte, error) { return ReadSeedCatalog(path, catalog.BuiltinKinds()) }

// ReadSubmittedCatalog is ReadCatalogToSubmit with the built-in kinds.
func ReadSubmittedCatalog(ctx context.Context, path string) ([]byte, error) {
	return ReadCatalogToSubmit(ctx, path, catalog.BuiltinKinds())
}
