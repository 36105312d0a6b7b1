package table

import (
	"fmt"
	"net/http"
	"slices"

	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/table"
)

// Summary is a table's current version. That is version 0 for one that the catalog uses and nobody has imported.
type Summary struct {
	Name string `json:"name" mask:"-"`
	table.Info
	// UsedBy has the catalog's settings that name the table.
	UsedBy []string `json:"used_by"`
}

// Listing is all the tables, in order of name.
type Listing struct {
	Tables []Summary `json:"tables"`
}

// Details is a table with its kept versions, oldest first.
type Details struct {
	Summary
	Versions []table.Info `json:"versions"`
}

// Page is some of a version's rows, each with a cell for each column.
type Page struct {
	Version uint64     `json:"version"`
	Columns []string   `json:"columns"`
	Rows    [][]string `json:"rows"`
	admin.Paging
}

// Row is one row, by column. Its key differs from the one asked for if that was found by its prefix.
type Row struct {
	Version uint64            `json:"version"`
	Key     string            `json:"key"`
	Columns []string          `json:"columns"`
	Values  map[string]string `json:"values"`
}

// Comparison is what lies between two versions. To is zero for a file.
type Comparison struct {
	From uint64 `json:"from"`
	To   uint64 `json:"to,omitempty"`
	table.Diff
}

func summarise(name string, info table.Info, uses []services.TableUse) Summary {
	s := Summary{Name: name, Info: info, UsedBy: []string{}}
	for _, use := range tablefile.UsesOf(name, uses) {
		s.UsedBy = append(s.UsedBy, use.Setting)
	}
	return s
}

func (h handlers) list(r *http.Request) (Listing, error) {
	if err := h.node.SyncTables(r.Context()); err != nil {
		return Listing{}, err
	}
	names, uses := h.store().Names(), h.node.Catalog().TableUses()
	for _, use := range uses {
		names = append(names, use.Table)
	}
	slices.Sort(names)
	list := Listing{[]Summary{}}
	for _, name := range slices.Compact(names) {
		info := table.Info{Columns: []string{}}
		if v, err := h.store().Version(name, 0); err == nil {
			info = v.Info
		}
		list.Tables = append(list.Tables, summarise(name, info, uses))
	}
	return list, nil
}

func (h handlers) describe(r *http.Request) (Details, error) {
	current, err := h.version(r, "")
	if err != nil {
		return Details{}, err
	}
	name := r.PathValue("name")
	details := Details{Summary: summarise(name, current.Info, h.uses(name))}
	for _, v := range h.store().Versions(name) {
		if v.Version <= current.Version {
			details.Versions = append(details.Versions, v.Info)
		}
	}
	return details, nil
}

func (h handlers) hints(r *http.Request) (tablefile.Hints, error) {
	name := r.PathValue("name")
	if err := services.CheckTableName(name); err != nil {
		return tablefile.Hints{}, badRequest(err)
	}
	if err := h.node.SyncTables(r.Context()); err != nil {
		return tablefile.Hints{}, err
	}
	current, _ := h.store().Version(name, 0) // nil before the first import
	return tablefile.HintsFor(current, h.uses(name)), nil
}

func (h handlers) rows(r *http.Request) (Page, error) {
	limit, err := queryLimit(r)
	if err != nil {
		return Page{}, err
	}
	v, err := h.version(r, "version")
	if err != nil {
		return Page{}, err
	}
	rows, next, err := v.Page(r.URL.Query().Get("cursor"), limit)
	return Page{v.Version, v.Columns, rows, admin.Paging{Next: next, More: next != ""}}, err
}

// pathKey returns the path's key, as its table stores it.
func (h handlers) pathKey(r *http.Request) (string, error) {
	current, err := h.version(r, "")
	if err != nil {
		return "", err
	}
	key, err := tablefile.Key(current.Info, r.PathValue("key"))
	return key, badRequest(err)
}

func (h handlers) lookUp(r *http.Request) (Row, error) {
	byPrefix, err := queryBool(r, "prefix")
	if err != nil {
		return Row{}, err
	}
	key, err := h.pathKey(r)
	if err != nil {
		return Row{}, err
	}
	name, find, wanted := r.PathValue("name"), h.store().Row, "key"
	if byPrefix {
		find, wanted = h.store().LongestPrefix, "key that is a prefix of"
	}
	row, found := find(name, key)
	if !found {
		return Row{}, fmt.Errorf("%w: %s has no %s %.40q", table.ErrNoRow, name, wanted, key)
	}
	answer := Row{Version: row.Version, Key: row.Values[0], Columns: row.Columns, Values: map[string]string{}}
	for i, column := range row.Columns {
		answer.Values[column] = row.Values[i]
	}
	return answer, nil
}

func (h handlers) diff(r *http.Request) (Comparison, error) {
	limit, err := queryLimit(r)
	if err != nil {
		return Comparison{}, err
	}
	to, err := h.version(r, "to")
	if err != nil {
		return Comparison{}, err
	}
	from := table.Empty()
	switch {
	case r.URL.Query().Get("from") != "":
		from, err = h.version(r, "from")
	case to.Version > 1:
		from, err = h.store().Version(r.PathValue("name"), to.Version-1)
	}
	if err != nil {
		return Comparison{}, err
	}
	return Comparison{from.Version, to.Version, table.Compare(from, to, limit)}, nil
}
