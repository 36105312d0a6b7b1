package config

import (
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
