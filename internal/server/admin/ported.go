package admin

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/services"
	"scpnode/services/portability"
)

const (
	// maxPortedCSV bounds a file that a node sorts itself. The command sorts larger ones, and sends chunks.
	maxPortedCSV = 1 << 20
	// An import waits this long at each step for a cluster that is electing a leader.
	importPatience = 30 * time.Second
	importRetry    = 250 * time.Millisecond
)

func (s *server) portedRoutes() {
	imports := portability.Imports{Log: s.node}
	route(s, "GET /v1/ported/{msisdn}", forRead, "Look a number up as a call would", s.lookUpPorted).
		query("at", "An RFC 3339 time to come; now by default.")
	route(s, "POST /v1/ported", forAdmin, "Import a small file of ported numbers", s.importPortedCSV).
		takes("text/csv").upTo(maxPortedCSV).within(longTime).in(s.pools.imports).
		query("replace", "`true` makes the file the whole table.").
		query("dry_run", "`true` counts the changes and makes none.")
	route(s, "PUT /v1/ported/imports/{id}/chunks/{index}", forAdmin, "Stage a chunk of a large import", func(r *http.Request) (struct{}, error) {
		index, err := strconv.ParseUint(r.PathValue("index"), 10, 32)
		if err != nil {
			return struct{}{}, problemf(http.StatusBadRequest, "a chunk's index is a whole number, from 0")
		}
		chunk, err := readUpload(r)
		if err != nil {
			return struct{}{}, err
		}
		return struct{}{}, importProblem(imports.Stage(r.Context(), r.PathValue("id"), uint32(index), chunk))
	}).takes("application/octet-stream").upTo(portability.MaxChunkBytes).in(s.pools.imports)
	routeWithBody(s, "POST /v1/ported/imports/{id}/commit", forAdmin, "Show calls all that was staged, at once",
		func(r *http.Request, commit portability.Commit) (portability.Outcome, error) {
			outcome, err := imports.Commit(r.Context(), r.PathValue("id"), commit)
			return outcome, importProblem(err)
		}).within(longTime).in(s.pools.imports)
	route(s, "DELETE /v1/ported/imports/{id}", forAdmin, "Drop what was staged", func(r *http.Request) (struct{}, error) {
		return struct{}{}, imports.Abandon(r.Context(), r.PathValue("id"))
	})
}

func (s *server) lookUpPorted(r *http.Request) (portability.Match, error) {
	number, err := msisdn(r)
	if err != nil {
		return portability.Match{}, err
	}
	at := time.Now()
	if text := r.URL.Query().Get("at"); text != "" {
		given, err := time.Parse(time.RFC3339, text)
		if err != nil || given.Before(at.Add(-time.Minute)) {
			return portability.Match{}, problemf(http.StatusBadRequest, "at must be a time to come, in the form 2030-01-31T02:00:00Z: the table keeps no history")
		}
		at = given
	}
	return s.node.Ported().Explain(number, at), nil
}

func (s *server) importPortedCSV(r *http.Request) (portedfile.Report, error) {
	var o portedfile.Options
	for name, option := range map[string]*bool{"replace": &o.Replace, "dry_run": &o.DryRun} {
		set, err := strconv.ParseBool(r.URL.Query().Get(name))
		if err != nil && r.URL.Query().Has(name) {
			return portedfile.Report{}, problemf(http.StatusBadRequest, "%s must be true or false", name)
		}
		*option = set
	}
	text, err := readUpload(r)
	if err != nil {
		return portedfile.Report{}, err
	}
	file, err := portedfile.Read("body", bytes.NewReader(text), o)
	if err != nil {
		return portedfile.Report{}, problemf(http.StatusBadRequest, "%v", err)
	}
	report, err := file.Send(r.Context(), portability.Imports{Log: s.node}, rand.Text(), func(int) {})
	return report, importProblem(err)
}

func readUpload(r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	return body, bodyProblem(err, "; use `scpnode ported import`")
}

func importProblem(err error) error {
	if errors.Is(err, portability.ErrRefused) {
		return problemf(http.StatusUnprocessableEntity, "%v", err)
	}
	return err
}

// Ported looks a number up as a call would at a time, or now if that is zero.
func (c *Client) Ported(ctx context.Context, number services.Number, at time.Time) (portability.Match, error) {
	path := "/v1/ported/" + string(number)
	if !at.IsZero() {
		path += "?at=" + url.QueryEscape(at.Format(time.RFC3339))
	}
	return call[portability.Match](ctx, c, request{method: http.MethodGet, path: path})
}

// PortedImports returns the steps of an import, which outlast the loss of a node.
func (c *Client) PortedImports() portedfile.Importer { return portedImports{c} }

type portedImports struct{ client *Client }

func (p portedImports) Stage(ctx context.Context, id string, index uint32, chunk []byte) error {
	_, err := importStep[struct{}](ctx, p.client, http.MethodPut, fmt.Sprintf("%s/chunks/%d", id, index), chunk)
	return err
}

func (p portedImports) Commit(ctx context.Context, id string, c portability.Commit) (portability.Outcome, error) {
	return importStep[portability.Outcome](ctx, p.client, http.MethodPost, id+"/commit", jsonBody(c))
}

func (p portedImports) Abandon(ctx context.Context, id string) error {
	_, err := p.client.do(ctx, request{method: http.MethodDelete, path: "/v1/ported/imports/" + id})
	return err
}

func importStep[T any](ctx context.Context, c *Client, method, path string, body []byte) (T, error) {
	for began := time.Now(); ; {
		answer, err := call[T](ctx, c, request{method: method, path: "/v1/ported/imports/" + path, body: body})
		p, answered := errors.AsType[*Problem](err)
		if answered && p.Status == http.StatusUnprocessableEntity {
			return answer, fmt.Errorf("%w%s", portability.ErrRefused, strings.TrimPrefix(p.Detail, portability.ErrRefused.Error()))
		}
		if err == nil || answered && p.Status != http.StatusServiceUnavailable || time.Since(began) > importPatience {
			return answer, err
		}
		select {
		case <-ctx.Done():
			return answer, err
		case <-time.After(importRetry):
		}
	}
}
