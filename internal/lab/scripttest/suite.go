package scripttest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/module"
	"scpnode/services/catalog"
	"scpnode/services/script"
	"scpnode/services/table"
	"scpnode/stack/camel"
)

// maxFileBytes bounds a test file, a script and a catalog.
const maxFileBytes = 4 << 20

// Suite is a test file, with the files that it names.
type Suite struct {
	*File
	Catalog *catalog.Catalog
	Source  []byte // of the Catalog
	modules module.List
}

// Load reads a test file, its catalog or script, and its tables.
func Load(ctx context.Context, modules module.List, path string) (*Suite, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	s := &Suite{modules: modules}
	if s.File, err = Parse(path, string(text)); err != nil {
		return nil, err
	}
	if err := s.loadCatalog(ctx); err != nil {
		return nil, err
	}
	return s, s.loadTables()
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s is over the limit of %d MiB", path, maxFileBytes>>20)
	}
	return text, err
}

// loneScript is the catalog around a script that is tested alone.
const loneScript = `numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112", "999"]
services:
  - {name: script, key: 1, script: {source: %s}}
`

func (s *Suite) loadCatalog(ctx context.Context) (err error) {
	s.Source, err = readFile(s.subject.path)
	if err != nil {
		return fmt.Errorf("%s:%d: %w", s.Path, s.subject.line, err)
	}
	if s.subject.isScript {
		// Checked here, a fault is named by the script's own line.
		if _, err := (&script.Settings{Source: string(s.Source)}).Check(); err != nil {
			return fmt.Errorf("%s: %w", s.subject.path, err)
		}
		source, _ := json.Marshal(string(s.Source)) // any string can be written
		s.Source = fmt.Appendf(nil, loneScript, source)
	}
	s.Catalog, err = catalog.ParseSubmitted(ctx, s.subject.path, s.Source, s.modules.Kinds())
	return err
}

// loadTables gives tests that name the same files one copy of them, since no call changes a table.
func (s *Suite) loadTables() error {
	for i, t := range s.Tests {
		sameFiles := func(earlier *Test) bool { return slices.Equal(earlier.TableFiles, t.TableFiles) }
		if earlier := slices.IndexFunc(s.Tests[:i], sameFiles); earlier >= 0 {
			t.Tables = s.Tests[earlier].Tables
			continue
		}
		store := table.NewStore()
		for _, f := range t.TableFiles {
			if err := s.loadTable(store, f); err != nil {
				return fmt.Errorf("%s:%d: %w", s.Path, f.line, err)
			}
		}
		t.Tables = store
	}
	return nil
}

func (s *Suite) loadTable(store *table.Store, f TableFile) error {
	file, err := os.Open(f.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	return tablefile.Load(store, f.Name, file, s.Catalog.TableUses()...)
}

// missingTables returns those that the catalog uses and a test has no file for.
func (s *Suite) missingTables(t *Test) (names []string) {
	for _, use := range s.Catalog.TableUses() {
		given := slices.ContainsFunc(t.TableFiles, func(f TableFile) bool { return f.Name == use.Table })
		if !given && !slices.Contains(names, use.Table) {
			names = append(names, use.Table)
		}
	}
	return names
}

// onlyKey returns the service key of a call that gives none.
func (s *Suite) onlyKey() (camel.ServiceKey, error) {
	all := s.Catalog.Services
	if len(all) == 0 || slices.ContainsFunc(all, func(each *catalog.Service) bool { return *each.Key != *all[0].Key }) {
		return 0, errors.New("the call needs key=, since the catalog does not have exactly one service key")
	}
	return *all[0].Key, nil
}
