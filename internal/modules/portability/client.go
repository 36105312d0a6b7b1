package portability

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet/sheetcli"
	"scpnode/services"
	"scpnode/services/portability"
)

// Client calls the routes of ported numbers.
type Client struct{ api *admin.Client }

// NewClient returns a Client that sends its requests through api.
func NewClient(api *admin.Client) Client { return Client{api} }

// Ported looks a number up as a call would at a time, or now if that is zero.
func (c Client) Ported(ctx context.Context, number services.Number, at time.Time) (portability.Match, error) {
	path := "/v1/ported/" + string(number)
	if !at.IsZero() {
		path += "?at=" + url.QueryEscape(at.Format(time.RFC3339))
	}
	return admin.Get[portability.Match](ctx, c.api, path)
}

// PortedImports returns an Importer that retries each step, so that an import survives the loss of a node.
func (c Client) PortedImports() portedfile.Importer { return portedImports{c.api} }

type portedImports struct{ client *admin.Client }

func (p portedImports) Stage(ctx context.Context, id string, index uint32, chunk []byte) error {
	_, err := importStep[struct{}](ctx, p.client, http.MethodPut, fmt.Sprintf("%s/chunks/%d", id, index), chunk)
	return err
}

func (p portedImports) Commit(ctx context.Context, id string, c portability.Commit) (portability.Outcome, error) {
	return importStep[portability.Outcome](ctx, p.client, http.MethodPost, id+"/commit", admin.JSONBody(c))
}

func (p portedImports) Abandon(ctx context.Context, id string) error {
	_, err := p.client.Do(ctx, admin.Request{Method: http.MethodDelete, Path: "/v1/ported/imports/" + id})
	return err
}

// numbering returns the catalog's, by which an import converts national numbers.
func (c Client) numbering(ctx context.Context) (services.Numbering, error) {
	return sheetcli.Retry(ctx, func() (services.Numbering, error) { return sheetcli.Numbering(ctx, c.api) })
}

// Undo takes back the last import that changed anything.
func (c Client) Undo(ctx context.Context, undo portability.Undo) (portability.Outcome, error) {
	return send[portability.Outcome](ctx, c.api, admin.Request{Method: http.MethodPost, Path: "/v1/ported/undo", IdempotencyKey: rand.Text(), Body: admin.JSONBody(undo)})
}

func (c Client) page(ctx context.Context, cursor string) (PortedPage, error) {
	return send[PortedPage](ctx, c.api, admin.Request{Method: http.MethodGet, Path: fmt.Sprintf("/v1/ported?limit=%d&cursor=%s", maxEntries, url.QueryEscape(cursor))})
}

func importStep[T any](ctx context.Context, c *admin.Client, method, path string, body []byte) (T, error) {
	return send[T](ctx, c, admin.Request{Method: method, Path: "/v1/ported/imports/" + path, Body: body})
}

func send[T any](ctx context.Context, c *admin.Client, r admin.Request) (T, error) {
	answer, err := sheetcli.Retry(ctx, func() (T, error) { return admin.Send[T](ctx, c, r) })
	return answer, sheetcli.KnownError(err, statuses)
}
