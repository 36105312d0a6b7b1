package admin

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"time"

	"scpnode/cluster"
	"scpnode/internal/tools/trial"
	"scpnode/services"
	"scpnode/stack/number"
)

// CatalogTrial asks what a catalog would have done with a page of past calls, newest first.
type CatalogTrial struct {
	Source string `json:"source"`
	// Against is the version to compare it with: by default the current one.
	Against uint64 `json:"against,omitempty"`
	// Since and Until bound when the calls began.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Cursor is the Next of the page before.
	Cursor string `json:"cursor,omitempty"`
	// Limit is the most calls to try: by default, and at most, MaxCalls.
	Limit int `json:"limit,omitempty"`
}

// TrialPage is the result of a CatalogTrial.
type TrialPage struct {
	Against uint64         `json:"against"`
	Totals  trial.Totals   `json:"totals"`
	Changes []trial.Change `json:"changes"`
	// Caveats name the differences between the catalogs that a trial cannot show.
	Caveats []string `json:"caveats,omitempty"`
	// More, Next and Reached are as in a search for calls.
	More    bool      `json:"more"`
	Next    string    `json:"next,omitempty"`
	Reached time.Time `json:"reached,omitzero"`
}

func (api *API) tryCatalog(r *http.Request, q CatalogTrial) (TrialPage, error) {
	switch {
	case q.Limit < 0 || q.Limit > MaxCalls:
		return TrialPage{}, Problemf(http.StatusBadRequest, "limit must be from 1 to %d", MaxCalls)
	case !q.Until.IsZero() && q.Until.Before(q.Since):
		return TrialPage{}, Problemf(http.StatusBadRequest, "until is before since")
	}
	t, against, err := api.newTrial(r, q)
	if err != nil {
		return TrialPage{}, err
	}
	calls, err := api.node.Calls(r.Context(), cluster.CallFilter{Since: q.Since, Until: q.Until}, q.Cursor, cmp.Or(q.Limit, MaxCalls))
	if err != nil {
		return TrialPage{}, err
	}
	if t.Plans, err = api.plansOf(r.Context(), calls.Calls); err != nil {
		return TrialPage{}, err
	}
	page := TrialPage{Against: against, Changes: []trial.Change{}, Caveats: t.Caveats(), More: calls.More, Next: calls.Next, Reached: calls.Reached}
	page.Totals.NotJudged = map[trial.Unknown]int{}
	for _, call := range calls.Calls {
		if err := r.Context().Err(); err != nil {
			return TrialPage{}, err
		}
		totals, change := t.Judge(call)
		page.Totals.Add(totals)
		if change != nil {
			page.Changes = append(page.Changes, *change)
		}
	}
	return page, nil
}

func (api *API) newTrial(r *http.Request, q CatalogTrial) (t *trial.Trial, against uint64, err error) {
	versions, current, err := api.catalogVersions(r)
	if err == nil && q.Against != 0 {
		current, err = pickVersion(versions, strconv.FormatUint(q.Against, 10))
	}
	if err != nil {
		return nil, 0, err
	}
	data, today := api.node.Rollout(), time.Now()
	t = &trial.Trial{
		Kinds: api.kinds, Tables: data.Tables(),
		Ported: func(n services.Number, _ time.Time) (number.Digits, bool) { return data.Ported(n, today) },
	}
	if t.Proposed, err = api.checkCatalog(r.Context(), q.Source, false); err != nil {
		return nil, 0, err
	}
	t.Current, err = api.checkCatalog(r.Context(), current.Source, true)
	return t, current.Version, err
}

func (api *API) plansOf(ctx context.Context, calls []cluster.Call) (map[*services.Kind]map[string]string, error) {
	var subscribers []services.Number
	for _, call := range calls {
		subscribers = append(subscribers, trial.Subscriber(call.Record))
	}
	all := map[*services.Kind]map[string]string{}
	for _, kind := range api.kinds {
		if kind.Subscriptions == nil {
			continue
		}
		plans, err := api.node.Rollout().PlansOf(ctx, kind, subscribers)
		if err != nil {
			return nil, err
		}
		all[kind] = plans
	}
	return all, nil
}

// TryCatalog tries a catalog on one page of past calls.
func (c *Client) TryCatalog(ctx context.Context, q CatalogTrial) (TrialPage, error) {
	return Send[TrialPage](ctx, c, Request{Method: http.MethodPost, Path: "/v1/catalog/trials", Body: JSONBody(q)})
}
