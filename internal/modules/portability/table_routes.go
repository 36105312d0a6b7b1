package portability

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"scpnode/cluster"
	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/server/admin"
	"scpnode/services/portability"
)

const (
	defaultEntries = 1000
	maxEntries     = 10_000
)

var statuses = map[error]int{
	portability.ErrRefused:    http.StatusUnprocessableEntity,
	portability.ErrNeedsForce: http.StatusPreconditionRequired,
	portability.ErrChanged:    http.StatusConflict,
}

// PortedPage is some of the table's entries.
type PortedPage struct {
	Entries []portedfile.Entry `json:"entries"`
	admin.Paging
}

func (h handlers) listPorted(r *http.Request) (PortedPage, error) {
	limit := defaultEntries
	if text := r.URL.Query().Get("limit"); text != "" {
		var err error
		if limit, err = strconv.Atoi(text); err != nil || limit < 1 || limit > maxEntries {
			return PortedPage{}, admin.Problemf(http.StatusBadRequest, "limit must be from 1 to %d", maxEntries)
		}
	}
	if err := h.node.SyncTables(r.Context()); err != nil {
		return PortedPage{}, err
	}
	changes, next, err := h.store().Page(r.URL.Query().Get("cursor"), limit, time.Now())
	page := PortedPage{make([]portedfile.Entry, len(changes)), admin.Paging{Next: next, More: next != ""}}
	for i, c := range changes {
		page.Entries[i] = portedfile.EntryOf(c)
	}
	return page, err
}

func (h handlers) undoPorted(r *http.Request, undo portability.Undo) (portability.Outcome, error) {
	key := r.Header.Get("Idempotency-Key")
	if key == "" {
		return portability.Outcome{}, admin.Problemf(http.StatusBadRequest, "an undo needs an Idempotency-Key header, since a second one would undo more")
	}
	if err := h.node.SyncTables(r.Context()); err != nil {
		return portability.Outcome{}, err
	}
	id := fmt.Sprintf("undo-%.13x", sha256.Sum256(fmt.Appendln(nil, undo.DryRun, key)))
	if err := h.store().GuardUndo(id, undo, time.Now()); err != nil {
		return portability.Outcome{}, err
	}
	return h.imports().Undo(r.Context(), id, undo)
}

// guardedImports commits an import only if it passes the guard, and with an undo if the feature level allows one.
type guardedImports struct {
	portability.Imports
	handlers handlers
}

func (g guardedImports) Commit(ctx context.Context, id string, c portability.Commit) (portability.Outcome, error) {
	if err := g.handlers.node.SyncTables(ctx); err != nil {
		return portability.Outcome{}, err
	}
	if err := g.handlers.store().GuardCommit(id, c, time.Now()); err != nil {
		return portability.Outcome{}, err
	}
	c.Undoable = true
	outcome, err := g.Imports.Commit(ctx, id, c)
	if errors.Is(err, cluster.ErrUnsafe) { // nothing was committed
		c.Undoable = false
		return g.Imports.Commit(ctx, id, c)
	}
	return outcome, err
}
