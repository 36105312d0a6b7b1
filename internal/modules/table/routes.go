package table

import (
	"context"
	"net/http"
	"strconv"

	"scpnode/cluster"
	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services"
	"scpnode/services/table"
)

const (
	// maxCSV bounds a file that a node sorts itself, packed and unpacked. The command sorts larger ones, and sends chunks.
	maxCSV = 1 << 20

	defaultRows = 1000
	maxRows     = 10_000
)

// handlers answer the routes at one node.
type handlers struct{ node *cluster.Node }

func addRoutes(api *admin.API) {
	const force = "`true` allows a change that removes much of the table. Without it such a change gets 428."
	const version = "A version that is kept; the current one by default."
	h := handlers{api.Node()}
	admin.Route(api, "GET /v1/tables", admin.ForRead, "List the named tables", h.list)
	admin.Route(api, "GET /v1/tables/{name}", admin.ForRead, "Describe a table, with its versions and its uses in the catalog", h.describe)
	admin.Route(api, "GET /v1/tables/{name}/rows", admin.ForRead, "List a table's rows in order of key", h.rows).
		Paged().Query("version", version)
	admin.Route(api, "GET /v1/tables/{name}/rows/{key}", admin.ForRead, "Look a key up", h.lookUp).
		Query("prefix", "`true` finds the row with the longest key that this one starts with.")
	admin.Route(api, "GET /v1/tables/{name}/diff", admin.ForRead, "Compare two versions of a table", h.diff).
		Query("from", "The version before `to` by default.").Query("to", version).Query("limit", "The most rows to list; all are counted.").
		InPool(api.ImportPool())

	admin.RouteWithBody(api, "PUT /v1/tables/{name}/rows/{key}", admin.ForAdmin, "Add a row, or replace one", h.put)
	admin.Route(api, "DELETE /v1/tables/{name}/rows/{key}", admin.ForAdmin, "Remove a row", h.remove)
	admin.RouteWithBody(api, "POST /v1/tables/{name}/undo", admin.ForAdmin, "Bring an earlier version's rows back, as a new version", h.undo).
		TimeLimit(admin.LongTime).InPool(api.ImportPool()).Header("Idempotency-Key", "A repeat with the same key undoes nothing more.")
	admin.Route(api, "DELETE /v1/tables/{name}", admin.ForAdmin, "Delete a table with all its versions", h.delete).Query("force", force)

	admin.Route(api, "PUT /v1/tables/{name}", admin.ForAdmin, "Make a small file the whole table", h.importFile).
		Accepts("text/csv").BodyLimit(maxCSV).TimeLimit(admin.LongTime).InPool(api.ImportPool()).
		Query("dry_run", "`true` counts the changes and makes none.").Query("force", force).
		Query("key", "The column that is the key; the first by default.").
		Query("text", "A column whose cells are kept as they are written. It may be repeated.").
		Query("header_line", "The line of the header, if titles hide it.").
		Query("numbers", "`national` or `international` converts the keys, as numbers in that form.").
		Query("column", "`NAME=HEADER` or `NAME=2` names a column. It may be repeated.").
		Query("ignore_column", "The header or position of a column not to read. It may be repeated.").
		Query("sheet", "The name of the sheet in a workbook, or of the file in a zip archive.")
	admin.Route(api, "GET /v1/tables/{name}/hints", admin.ForRead, "Say how a file for a table is read", h.hints)
	admin.Route(api, "PUT /v1/tables/{name}/imports/{id}/chunks/{index}", admin.ForAdmin, "Stage a chunk of a large table", h.stage).
		Accepts("application/octet-stream").BodyLimit(table.MaxChunkBytes).InPool(api.ImportPool())
	admin.RouteWithBody(api, "POST /v1/tables/{name}/imports/{id}/commit", admin.ForAdmin, "Show calls all the staged rows, at once", h.commit).
		TimeLimit(admin.LongTime).InPool(api.ImportPool())
	admin.Route(api, "DELETE /v1/tables/{name}/imports/{id}", admin.ForAdmin, "Drop the staged rows", h.abandon)
}

func (h handlers) store() *table.Store { return h.node.Table(services.NamedTables).(*table.Store) }

func (h handlers) uses(name string) []services.TableUse {
	return tablefile.UsesOf(name, h.node.Catalog().TableUses())
}

func (h handlers) editor(r *http.Request) table.Editor {
	name := r.PathValue("name")
	return table.Editor{Table: name, Uses: h.uses(name), Store: h.store(), Log: func(ctx context.Context, record []byte) ([]byte, error) {
		return h.node.ChangeTable(ctx, services.NamedTables, record)
	}}
}

// version returns the version that a parameter names, once this node has every change that was committed before.
func (h handlers) version(r *http.Request, parameter string) (*table.Version, error) {
	number, err := queryNumber(r, parameter)
	if err != nil {
		return nil, err
	}
	if err := h.node.SyncTables(r.Context()); err != nil {
		return nil, err
	}
	return h.store().Version(r.PathValue("name"), number)
}

// queryNumber returns zero for a parameter that is absent.
func queryNumber(r *http.Request, name string) (uint64, error) {
	text := r.URL.Query().Get(name)
	number, err := strconv.ParseUint(text, 10, 63)
	if text != "" && (err != nil || number == 0) {
		return 0, admin.Problemf(http.StatusBadRequest, "%s must be a whole number, from 1", name)
	}
	return number, nil
}

func queryLimit(r *http.Request) (int, error) {
	limit, err := queryNumber(r, "limit")
	switch {
	case err != nil || limit > maxRows:
		return 0, admin.Problemf(http.StatusBadRequest, "limit must be from 1 to %d", maxRows)
	case limit == 0:
		return defaultRows, nil
	}
	return int(limit), nil
}

func queryBool(r *http.Request, name string) (bool, error) {
	set, err := sheetcli.QueryBool(r.URL.Query(), name)
	return set, badRequest(err)
}

func badRequest(err error) error {
	if err == nil {
		return nil
	}
	return admin.Problemf(http.StatusBadRequest, "%v", err)
}
