package config

import (
	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
)

// ParseCatalog reads and checks a catalog.
func ParseCatalog(source []byte) (*catalog.Catalog, error) {
	return yamlfile.Parse[catalog.Catalog]("catalog", source)
}

// ReadCatalog returns the source of a catalog file that has passed its checks.
func ReadCatalog(path string) ([]byte, error) {
	source, err := yamlfile.Read(path)
	if err == nil {
		_, err = yamlfile.Parse[catalog.Catalog](path, source)
	}
	return source, err
}
