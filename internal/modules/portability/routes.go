package portability

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"strconv"
	"time"

	"scpnode/cluster"
	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services/portability"
)

const (
	// maxPortedCSV bounds a file that a node sorts itself, packed and unpacked. The command sorts larger ones, and sends chunks.
	maxPortedCSV = 1 << 20
)

// handlers answer the routes at one node.
type handlers struct{ node *cluster.Node }

func addRoutes(api *admin.API) {
	h := handlers{api.Node()}
	admin.Route(api, "GET /v1/ported/{msisdn}", admin.ForRead, "Look a number up as a call would", h.lookUpPorted).
		Query("at", "An RFC 3339 time to come; now by default.")
	admin.Route(api, "GET /v1/ported", admin.ForRead, "List the ported numbers and ranges; a page may exceed its limit by a hundred", h.listPorted).Paged()
	admin.RouteWithBody(api, "POST /v1/ported/undo", admin.ForAdmin, "Take back the last import that changed anything", h.undoPorted).
		TimeLimit(admin.LongTime).InPool(api.ImportPool()).Header("Idempotency-Key", "A repeat with the same key undoes nothing more.")
	admin.Route(api, "POST /v1/ported", admin.ForAdmin, "Import a small file of ported numbers", h.importPortedCSV).
		Accepts("text/csv").BodyLimit(maxPortedCSV).TimeLimit(admin.LongTime).InPool(api.ImportPool()).
		Query("replace", "`true` makes the file the whole table.").
		Query("dry_run", "`true` counts the changes and makes none.").
		Query("force", "`true` lets `replace` remove much of the table. Without it such a file gets 428.").
		Query("numbers", "`national` or `international`: the form of numbers that have no plus and no leading 0.").
		Query("column", "`NAME=HEADER` or `NAME=2` reads a column from another header or a position. It may be repeated.").
		Query("ignore_column", "The header or position of a column not to read. It may be repeated.").
		Query("sheet", "The name of the sheet in a workbook, or of the file in a zip archive.").
		Query("date_order", "`day-first` or `month-first`.").
		Query("zone", "The time zone of times that have no offset.").
		Query("action", "`WORD=ACTION` says what one of the file's own words for an action means. It may be repeated.")
	admin.Route(api, "PUT /v1/ported/imports/{id}/chunks/{index}", admin.ForAdmin, "Stage a chunk of a large import", h.stageChunk).
		Accepts("application/octet-stream").BodyLimit(portability.MaxChunkBytes).InPool(api.ImportPool())
	admin.RouteWithBody(api, "POST /v1/ported/imports/{id}/commit", admin.ForAdmin, "Show calls all that was staged, at once",
		func(r *http.Request, commit portability.Commit) (portability.Outcome, error) {
			return h.imports().Commit(r.Context(), r.PathValue("id"), commit)
		}).TimeLimit(admin.LongTime).InPool(api.ImportPool())
	admin.Route(api, "DELETE /v1/ported/imports/{id}", admin.ForAdmin, "Drop what was staged", func(r *http.Request) (struct{}, error) {
		return struct{}{}, h.imports().Abandon(r.Context(), r.PathValue("id"))
	})
}

func (h handlers) store() *portability.Store {
	return h.node.Table(portability.Kind().Name).(*portability.Store)
}

func (h handlers) imports() guardedImports {
	return guardedImports{portability.Imports{Log: tableLog(h)}, h}
}

// tableLog commits the records of an import to the kind's replicated table.
type tableLog struct{ node *cluster.Node }

func (l tableLog) ChangePorted(ctx context.Context, record []byte) ([]byte, error) {
	return l.node.ChangeTable(ctx, portability.Kind().Name, record)
}

func (h handlers) lookUpPorted(r *http.Request) (portability.Match, error) {
	number, err := admin.PathMSISDN(r, h.node.Catalog().Numbering)
	if err != nil {
		return portability.Match{}, err
	}
	at := time.Now()
	if text := r.URL.Query().Get("at"); text != "" {
		given, err := time.Parse(time.RFC3339, text)
		if err != nil || given.Before(at.Add(-time.Minute)) {
			return portability.Match{}, admin.Problemf(http.StatusBadRequest,
				"at must be a time to come, in the form 2030-01-31T02:00:00Z: the table keeps no history")
		}
		at = given
	}
	return h.store().Explain(number, at), nil
}

func (h handlers) importPortedCSV(r *http.Request) (portedfile.Report, error) {
	o := portedfile.Options{Now: time.Now(), Sheet: sheet.Options{Numbering: h.node.Catalog().Numbering, MaxUnpacked: maxPortedCSV}}
	for name, option := range map[string]*bool{"replace": &o.Replace, "dry_run": &o.DryRun, "force": &o.Force} {
		set, err := sheetcli.QueryBool(r.URL.Query(), name)
		if err != nil {
			return portedfile.Report{}, admin.Problemf(http.StatusBadRequest, "%v", err)
		}
		*option = set
	}
	if err := readFileOptions(r.URL.Query(), &o); err != nil {
		return portedfile.Report{}, admin.Problemf(http.StatusBadRequest, "%v", err)
	}
	text, err := readUpload(r)
	if err != nil {
		return portedfile.Report{}, err
	}
	file, err := portedfile.Read("body", bytes.NewReader(text), o)
	if err != nil {
		return portedfile.Report{}, admin.Problemf(http.StatusBadRequest, "%v%s", err, sheetcli.QueryHint(err))
	}
	return file.Send(r.Context(), h.imports(), rand.Text(), func(int) {})
}

func (h handlers) stageChunk(r *http.Request) (struct{}, error) {
	index, err := strconv.ParseUint(r.PathValue("index"), 10, 32)
	if err != nil {
		return struct{}{}, admin.Problemf(http.StatusBadRequest, "a chunk's index is a whole number, from 0")
	}
	chunk, err := readUpload(r)
	if err != nil {
		return struct{}{}, err
	}
	return struct{}{}, h.imports().Stage(r.Context(), r.PathValue("id"), uint32(index), chunk)
}

func readUpload(r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	return body, admin.BodyProblem(err, "; use `scpnode ported import`")
}
