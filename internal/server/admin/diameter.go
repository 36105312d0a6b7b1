package admin

import (
	"context"
	"net/http"

	"scpnode/internal/modules/gateway/charging"
)

func (s *server) diameterRoutes(carrier *charging.Carrier) {
	route(s, "GET /v1/node/diameter", forRead, "Read this node's view of the charging servers",
		func(*http.Request) (charging.Status, error) { return carrier.Status(), nil })
}

// Diameter returns one node's view of the charging servers.
func (c *Client) Diameter(ctx context.Context) (charging.Status, error) {
	return call[charging.Status](ctx, c, request{method: http.MethodGet, path: "/v1/node/diameter"})
}
