package admin

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"

	"scpnode/cluster"
)

const (
	defaultCDRs = "1000"
	maxCDRs     = 10000
)

func (s *server) cdrRoutes() { route(s, "GET /v1/cdrs", s.cdrs) }

func (s *server) cdrs(r *http.Request) (cluster.CDRPage, error) {
	limit, err := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), defaultCDRs))
	if err != nil || limit < 1 || limit > maxCDRs {
		return cluster.CDRPage{}, problemf(http.StatusBadRequest, "limit must be from 1 to %d", maxCDRs)
	}
	return s.node.CDRs(r.Context(), r.URL.Query().Get("cursor"), limit)
}

// CDRs reads a page of CDRs.
func (c *Client) CDRs(ctx context.Context, cursor string) (cluster.CDRPage, error) {
	return call[cluster.CDRPage](ctx, c, request{method: http.MethodGet, path: "/v1/cdrs?cursor=" + url.QueryEscape(cursor)})
}

// AllCDRs reads every CDR that there is now.
func (c *Client) AllCDRs(ctx context.Context) ([]cluster.CDR, error) {
	var all []cluster.CDR
	for page := (cluster.CDRPage{More: true}); page.More; all = append(all, page.CDRs...) {
		var err error
		if page, err = c.CDRs(ctx, page.Next); err != nil {
			return nil, err
		}
	}
	return all, nil
}
