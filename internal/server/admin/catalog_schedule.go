package admin

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"scpnode/cluster"
	"scpnode/cluster/rollout"
)

const scheduledPath = "/v1/catalog/scheduled"

func (api *API) scheduleRoutes() {
	Route(api, "GET "+scheduledPath, ForRead, "List the catalogs that wait for their time", func(r *http.Request) ([]rollout.Scheduled, error) {
		list, err := api.node.Rollout().List(r.Context())
		for i := range list {
			list[i].Source = ""
		}
		return list, err
	}).InPool(api.pools.catalogReads)
	Route(api, "GET "+scheduledPath+"/{id}", ForRead, "Read a scheduled catalog", api.readScheduled).InPool(api.pools.catalogReads)
	Route(api, "DELETE "+scheduledPath+"/{id}", ForAdmin, "Cancel a scheduled catalog", api.cancelScheduled)
}

func notScheduled(r *http.Request) error {
	return Problemf(http.StatusNotFound, "there is no scheduled change %.20q; it may have been applied or cancelled", r.PathValue("id"))
}

func (api *API) readScheduled(r *http.Request) (rollout.Scheduled, error) {
	list, err := api.node.Rollout().List(r.Context())
	if err != nil {
		return rollout.Scheduled{}, err
	}
	i := slices.IndexFunc(list, func(s rollout.Scheduled) bool { return strconv.FormatUint(s.ID, 10) == r.PathValue("id") })
	if i < 0 {
		return rollout.Scheduled{}, notScheduled(r)
	}
	list[i].Source = api.shownTo(r, cluster.CatalogVersion{Source: list[i].Source}).Source
	return list[i], nil
}

func (api *API) cancelScheduled(r *http.Request) (struct{}, error) {
	id, err := strconv.ParseUint(r.PathValue("id"), 10, 64)
	if err != nil {
		return struct{}{}, notScheduled(r)
	}
	found, err := api.node.Rollout().Cancel(r.Context(), id)
	if err == nil && !found {
		err = notScheduled(r)
	}
	return struct{}{}, err
}

// ScheduledCatalogs lists the catalogs that wait for their time, the earliest first, without their sources.
func (c *Client) ScheduledCatalogs(ctx context.Context) ([]rollout.Scheduled, error) {
	return Get[[]rollout.Scheduled](ctx, c, scheduledPath)
}

// ScheduledCatalog returns one with its source.
func (c *Client) ScheduledCatalog(ctx context.Context, id uint64) (rollout.Scheduled, error) {
	return Get[rollout.Scheduled](ctx, c, fmt.Sprint(scheduledPath, "/", id))
}

// CancelScheduledCatalog keeps a catalog from being applied.
func (c *Client) CancelScheduledCatalog(ctx context.Context, id uint64) error {
	_, err := c.Do(ctx, Request{Method: http.MethodDelete, Path: fmt.Sprint(scheduledPath, "/", id)})
	return err
}
