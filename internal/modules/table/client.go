package table

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services/table"
)

// Client calls the routes of one table. It is a tablefile.Importer, whose steps it retries.
type Client struct {
	api  *admin.Client
	name string
}

// NewClient returns a Client that sends its requests through api.
func NewClient(api *admin.Client, name string) Client { return Client{api, name} }

// List returns all the tables.
func List(ctx context.Context, api *admin.Client) (Listing, error) {
	return admin.Get[Listing](ctx, api, "/v1/tables")
}

func send[T any](ctx context.Context, c Client, r admin.Request) (T, error) {
	r.Path = "/v1/tables/" + url.PathEscape(c.name) + r.Path
	answer, err := sheetcli.Retry(ctx, func() (T, error) { return admin.Send[T](ctx, c.api, r) })
	return answer, sheetcli.KnownError(err, statuses)
}

func get[T any](ctx context.Context, c Client, path string) (T, error) {
	return send[T](ctx, c, admin.Request{Method: http.MethodGet, Path: path})
}

// rowPath escapes points too, or the keys . and .. would be steps of the path.
func rowPath(key string) string {
	return "/rows/" + strings.ReplaceAll(url.PathEscape(key), ".", "%2E")
}

// versionText is empty for zero, which asks for the default.
func versionText(version uint64) string {
	return strings.TrimLeft(strconv.FormatUint(version, 10), "0")
}

// Details returns the table's versions and uses.
func (c Client) Details(ctx context.Context) (Details, error) {
	return get[Details](ctx, c, "")
}

// Hints says how to read a file for the table.
func (c Client) Hints(ctx context.Context) (tablefile.Hints, error) {
	return get[tablefile.Hints](ctx, c, "/hints")
}

// Row looks a key up, whole or by its longest prefix.
func (c Client) Row(ctx context.Context, key string, byPrefix bool) (Row, error) {
	return get[Row](ctx, c, fmt.Sprint(rowPath(key), "?prefix=", byPrefix))
}

// Page returns rows of a version, or of the current one for zero.
func (c Client) Page(ctx context.Context, version uint64, cursor string, limit int) (Page, error) {
	return get[Page](ctx, c, fmt.Sprintf("/rows?version=%s&cursor=%s&limit=%d", versionText(version), url.QueryEscape(cursor), limit))
}

// EachPage gives a function all the rows of one version, in at least one page.
func (c Client) EachPage(ctx context.Context, version uint64, take func(Page) error) error {
	for page := (Page{Version: version, Paging: admin.Paging{More: true}}); page.More; {
		var err error
		if page, err = c.Page(ctx, page.Version, page.Next, maxRows); err != nil {
			return err
		}
		if err := take(page); err != nil {
			return err
		}
	}
	return nil
}

// Diff compares two versions. For zeros it compares the current one with the one before.
func (c Client) Diff(ctx context.Context, from, to uint64, limit int) (Comparison, error) {
	return get[Comparison](ctx, c, fmt.Sprintf("/diff?from=%s&to=%s&limit=%d", versionText(from), versionText(to), limit))
}

// Put adds a row, or replaces one.
func (c Client) Put(ctx context.Context, key string, values map[string]string) (table.Outcome, error) {
	return send[table.Outcome](ctx, c, admin.Request{Method: http.MethodPut, Path: rowPath(key), Body: admin.JSONBody(Edit{values})})
}

// Remove deletes a row.
func (c Client) Remove(ctx context.Context, key string) (table.Outcome, error) {
	return send[table.Outcome](ctx, c, admin.Request{Method: http.MethodDelete, Path: rowPath(key)})
}

// Undo brings an earlier version's rows back.
func (c Client) Undo(ctx context.Context, undo Undo) (table.Outcome, error) {
	return send[table.Outcome](ctx, c, admin.Request{Method: http.MethodPost, Path: "/undo", IdempotencyKey: rand.Text(), Body: admin.JSONBody(undo)})
}

// Delete removes the table with all its versions.
func (c Client) Delete(ctx context.Context, force bool) (table.Outcome, error) {
	return send[table.Outcome](ctx, c, admin.Request{Method: http.MethodDelete, Path: fmt.Sprint("?force=", force)})
}

// Stage sends one chunk of an import.
func (c Client) Stage(ctx context.Context, id string, index uint32, chunk []byte) error {
	_, err := send[struct{}](ctx, c, admin.Request{Method: http.MethodPut, Path: fmt.Sprintf("/imports/%s/chunks/%d", id, index), Body: chunk})
	return err
}

// Commit shows calls all the staged chunks at once.
func (c Client) Commit(ctx context.Context, id string, commit table.Commit) (table.Outcome, error) {
	return send[table.Outcome](ctx, c, admin.Request{Method: http.MethodPost, Path: "/imports/" + id + "/commit", Body: admin.JSONBody(commit)})
}

// Abandon drops what was staged.
func (c Client) Abandon(ctx context.Context, id string) error {
	_, err := send[struct{}](ctx, c, admin.Request{Method: http.MethodDelete, Path: "/imports/" + id})
	return err
}
