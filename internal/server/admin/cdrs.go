package admin

import (
	"context"
	"net/http"
	"net/url"

	"scpnode/cluster"
)

func (api *API) cdrRoutes() {
	Route(api, "GET /v1/cdrs", ForRead, "List call records", api.cdrs).Paged().InPool(api.pools.cdrs)
}

func (api *API) cdrs(r *http.Request) (cluster.CDRPage, error) {
	limit, err := pageLimit(r)
	if err != nil {
		return cluster.CDRPage{}, err
	}
	return api.node.CDRs(r.Context(), r.URL.Query().Get("cursor"), limit)
}

// CDRs reads a page of CDRs.
func (c *Client) CDRs(ctx context.Context, cursor string) (cluster.CDRPage, error) {
	return Get[cluster.CDRPage](ctx, c, "/v1/cdrs?cursor="+url.QueryEscape(cursor))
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
