package admin

import (
	"context"
	"fmt"
	"net/http"

	"scpnode/cluster"
)

func (api *API) healthRoutes() {
	rawRoute(api, "GET /healthz", forAnyone, "Say that the process runs", "text/plain",
		func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	rawRoute(api, "GET /readyz", forAnyone, "Say whether this node can serve a call", "text/plain", api.ready)
	rawRoute(api, "GET /metrics", forAnyone, "Read this node's metrics, for Prometheus", "text/plain", api.metricsHandler().ServeHTTP)
}

func (api *API) nodeRoutes() {
	Route(api, "GET /v1/cluster", ForRead, "Ask every shard for its leader and its dialogues",
		func(r *http.Request) (cluster.Overview, error) { return api.node.Overview(r.Context()) })
	Route(api, "GET /v1/node", ForRead, "Read this node's own view",
		func(*http.Request) (cluster.Status, error) { return api.node.Status(), nil })
	Route(api, "GET /v1/node/hashes", ForAdmin, "Work out the digests of this node's replicas",
		func(*http.Request) ([]cluster.StateHash, error) { return api.node.StateHashes() }).InPool(api.pools.hashes)
	Route(api, "POST /v1/node/snapshots", ForAdmin, "Have this node save its state and compact its logs",
		func(*http.Request) (struct{}, error) { return struct{}{}, api.node.Snapshot() })
	rawRoute(api, "GET /v1/node/profiles/{name}", ForAdmin, "Take a Go profile of this node", "application/octet-stream", serveProfile).
		Query("seconds", "How long to profile the processor.").TimeLimit(LongTime)
}

func (api *API) ready(w http.ResponseWriter, _ *http.Request) {
	if err := api.node.Serving(); err != nil {
		writeProblem(w, Problemf(http.StatusServiceUnavailable, "%v", err))
		return
	}
	fmt.Fprintln(w, "ready")
}

// Ready reports why no node can serve a call, if so.
func (c *Client) Ready(ctx context.Context) error {
	_, err := c.Do(ctx, Request{Method: http.MethodGet, Path: "/readyz"})
	return err
}

// Cluster asks every shard for its leader and its dialogues.
func (c *Client) Cluster(ctx context.Context) (cluster.Overview, error) {
	return Get[cluster.Overview](ctx, c, "/v1/cluster")
}

// Node returns a node's own view.
func (c *Client) Node(ctx context.Context) (cluster.Status, error) {
	return Get[cluster.Status](ctx, c, "/v1/node")
}

// StateHashes returns the digests of a node's replicas.
func (c *Client) StateHashes(ctx context.Context) ([]cluster.StateHash, error) {
	return Get[[]cluster.StateHash](ctx, c, "/v1/node/hashes")
}

// Snapshot has a node save its state and compact its logs now.
func (c *Client) Snapshot(ctx context.Context) error {
	_, err := c.Do(ctx, Request{Method: http.MethodPost, Path: "/v1/node/snapshots"})
	return err
}
