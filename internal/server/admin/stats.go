package admin

import (
	"context"
	"net/http"

	"scpnode/cluster"
)

// AlarmList is all that is wrong with a cluster now.
type AlarmList struct {
	Alarms []cluster.Alarm `json:"alarms"`
}

func (s *server) statsRoutes() {
	route(s, "GET /v1/stats", forRead, "Read the counts and links of every member",
		func(r *http.Request) (cluster.Stats, error) { return s.node.Stats(r.Context()), nil })
	route(s, "GET /v1/alarms", forRead, "List all that is wrong with the cluster now",
		func(r *http.Request) (AlarmList, error) { return AlarmList{s.node.Alarms(r.Context())}, nil })
}

// Stats returns the counts and links of every member.
func (c *Client) Stats(ctx context.Context) (cluster.Stats, error) {
	return call[cluster.Stats](ctx, c, request{method: http.MethodGet, path: "/v1/stats"})
}

// Alarms returns those of every member, the critical first.
func (c *Client) Alarms(ctx context.Context) (AlarmList, error) {
	return call[AlarmList](ctx, c, request{method: http.MethodGet, path: "/v1/alarms"})
}
