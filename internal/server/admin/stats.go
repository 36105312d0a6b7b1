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

func (api *API) statsRoutes() {
	Route(api, "GET /v1/stats", ForRead, "Read the counts and links of every member",
		func(r *http.Request) (cluster.Stats, error) { return api.node.Stats(r.Context()), nil })
	Route(api, "GET /v1/alarms", ForRead, "List all that is wrong with the cluster now",
		func(r *http.Request) (AlarmList, error) { return AlarmList{api.node.Alarms(r.Context())}, nil })
}

// Stats returns the counts and links of every member.
func (c *Client) Stats(ctx context.Context) (cluster.Stats, error) {
	return Get[cluster.Stats](ctx, c, "/v1/stats")
}

// Alarms returns those of every member, the critical first.
func (c *Client) Alarms(ctx context.Context) (AlarmList, error) {
	return Get[AlarmList](ctx, c, "/v1/alarms")
}
