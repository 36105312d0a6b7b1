package admin

import (
	"context"
	"fmt"
	"net/http"

	"scpnode/cluster"
)

func (s *API) healthRoutes() {
	rawRoute(s, "GET /healthz", forAnyone, "Say that the process runs", "text/plain",
		func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	rawRoute(s, "GET /readyz", forAnyone, "Say whether this node can serve a call", "text/plain", s.ready)
	rawRoute(s, "GET /metrics", forAnyone, "Read this node's metrics, for Prometheus", "text/plain", s.metricsHandler().ServeHTTP)
}

func (s *API) nodeRoutes() {
	Route(s, "GET /v1/cluster", ForRead, "Ask every shard for its leader and its dialogues",
		func(r *http.Request) (cluster.Overview, error) { return s.node.Overview(r.Context()) })
	Route(s, "GET /v1/node", ForRead, "Read this node's own view",
		func(*http.Request) (cluster.Status, error) { return s.node.Status(), nil })
	Route(s, "GET /v1/node/hashes", ForAdmin, "Work out the digests of this node's replicas",
		func(*http.Request) ([]cluster.StateHash, error) { return s.node.StateHashes() }).InPool(s.pools.hashes)
	Route(s, "POST /v1/node/snapshots", ForAdmin, "Have this node save its state and compact its logs",
		func(*http.Request) (struct{}, error) { return struct{}{}, s.node.Snapshot() })
	rawRoute(s, "GET /v1/node/profiles/{name}", ForAdmin, "Take a Go profile of this node", "application/octet-stream", serveProfile).
		Query("seconds", "How long to profile the processor.").TimeLimit(LongTime)
}

func (s *API) ready(w http.ResponseWriter, _ *http.Request) {
	if err := s.node.Serving(); err != nil {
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
