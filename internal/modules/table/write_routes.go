package table

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/spf13/cobra"

	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services/table"
)

// Edit is the cells of one row, by column. A column that it leaves out is empty.
type Edit struct {
	Values map[string]string `json:"values"`
}

// Undo asks for an earlier version's rows.
type Undo struct {
	// To is zero for the version before the current one.
	To    uint64 `json:"to,omitempty"`
	Force bool   `json:"force,omitempty"`
}

func (h handlers) put(r *http.Request, edit Edit) (table.Outcome, error) {
	current, err := h.version(r, "")
	if err != nil {
		return table.Outcome{}, err
	}
	cells, err := tablefile.Cells(current.Info, r.PathValue("key"), edit.Values)
	if err != nil {
		return table.Outcome{}, badRequest(err)
	}
	return h.editor(r).Put(r.Context(), rand.Text(), current.Columns, cells)
}

func (h handlers) remove(r *http.Request) (table.Outcome, error) {
	key, err := h.pathKey(r)
	if err != nil {
		return table.Outcome{}, err
	}
	return h.editor(r).Remove(r.Context(), rand.Text(), key)
}

func (h handlers) undo(r *http.Request, undo Undo) (table.Outcome, error) {
	key := r.Header.Get("Idempotency-Key")
	if key == "" {
		return table.Outcome{}, badRequest(errors.New("an undo needs an Idempotency-Key header, since a second one would redo"))
	}
	if err := h.node.SyncTables(r.Context()); err != nil {
		return table.Outcome{}, err
	}
	id := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendln(nil, r.PathValue("name"), undo.To, key)))
	return h.editor(r).Undo(r.Context(), id, undo.To, undo.Force)
}

func (h handlers) delete(r *http.Request) (table.Outcome, error) {
	force, err := queryBool(r, "force")
	if err != nil {
		return table.Outcome{}, err
	}
	return h.editor(r).Delete(r.Context(), rand.Text(), force)
}

func (h handlers) importFile(r *http.Request) (report tablefile.Report, err error) {
	var s tablefile.Sending
	if s.DryRun, err = queryBool(r, "dry_run"); err != nil {
		return report, err
	}
	if s.Force, err = queryBool(r, "force"); err != nil {
		return report, err
	}
	o := tablefile.Options{Sheet: sheet.Options{Numbering: h.node.Catalog().Numbering, MaxUnpacked: maxCSV}}
	var flags cobra.Command
	addFileFlags(&flags, &o)
	if err := sheetcli.SetFromQuery(&flags, r.URL.Query()); err != nil {
		return report, badRequest(err)
	}
	if o.Hints, err = h.hints(r); err != nil {
		return report, err
	}
	body, err := readUpload(r)
	if err != nil {
		return report, err
	}
	file, err := tablefile.Read("body", tablefile.InMemory(body), o)
	if err != nil {
		return report, admin.Problemf(http.StatusBadRequest, "%v%s", err, sheetcli.QueryHint(err))
	}
	report, err = file.Send(r.Context(), h.editor(r), s)
	if _, inFile := errors.AsType[*sheet.Error](err); inFile {
		return report, admin.Problemf(http.StatusUnprocessableEntity, "%v", err)
	}
	return report, err
}

func (h handlers) stage(r *http.Request) (struct{}, error) {
	index, err := strconv.ParseUint(r.PathValue("index"), 10, 32)
	if err != nil {
		return struct{}{}, badRequest(errors.New("a chunk's index is a whole number, from 0"))
	}
	chunk, err := readUpload(r)
	if err != nil {
		return struct{}{}, err
	}
	return struct{}{}, h.editor(r).Stage(r.Context(), r.PathValue("id"), uint32(index), chunk)
}

func (h handlers) commit(r *http.Request, commit table.Commit) (table.Outcome, error) {
	return h.editor(r).Commit(r.Context(), r.PathValue("id"), commit)
}

func (h handlers) abandon(r *http.Request) (struct{}, error) {
	return struct{}{}, h.editor(r).Abandon(r.Context(), r.PathValue("id"))
}

func readUpload(r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	return body, admin.BodyProblem(err, "; use `scpnode table import`")
}
