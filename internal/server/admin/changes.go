package admin

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"scpnode/cluster"
)

func (api *API) changeRoutes() {
	Route(api, "GET /v1/changes", ForRead, "List who changed what, oldest first", api.changes).Paged().InPool(api.pools.searches).
		Query("since", "Leave out what came before this RFC 3339 time.").
		Query("author", "Only the changes of the token with this name.").
		Query("subject", "Only the changes to this account, member or token.").
		Query("accounts", "`false` leaves out the changes to accounts, and is much quicker.")
}

func (api *API) changes(r *http.Request) (page cluster.ChangePage, err error) {
	given := r.URL.Query()
	q := cluster.ChangeQuery{Author: given.Get("author"), Subject: given.Get("subject")}
	if number, err := api.node.Catalog().Numbering.ParseNumber(q.Subject); err == nil {
		q.Subject = string(number)
	}
	if since := given.Get("since"); since != "" {
		if q.Since, err = time.Parse(time.RFC3339, since); err != nil {
			return page, Problemf(http.StatusBadRequest, "since must be a time in the form 2030-01-31T02:00:00Z")
		}
	}
	accounts, err := strconv.ParseBool(cmp.Or(given.Get("accounts"), "true"))
	if err != nil {
		return page, Problemf(http.StatusBadRequest, "accounts must be true or false")
	}
	limit, err := pageLimit(r)
	if err != nil {
		return page, err
	}
	q.SkipAccounts = !accounts
	return api.node.Changes(r.Context(), q, given.Get("cursor"), limit)
}

// Changes reads a page of changes.
func (c *Client) Changes(ctx context.Context, q cluster.ChangeQuery, cursor string) (cluster.ChangePage, error) {
	query := url.Values{"cursor": {cursor}, "author": {q.Author}, "subject": {q.Subject}, "accounts": {strconv.FormatBool(!q.SkipAccounts)}}
	if !q.Since.IsZero() {
		query.Set("since", q.Since.Format(time.RFC3339Nano))
	}
	return Get[cluster.ChangePage](ctx, c, "/v1/changes?"+query.Encode())
}
