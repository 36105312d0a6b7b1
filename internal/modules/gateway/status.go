package gateway

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"

	"scpnode/internal/server/admin"
	"scpnode/stack/diameter"
)

// Outcome is how a request ended.
type Outcome string

// The outcomes.
const (
	Accepted  Outcome = "accepted"
	Refused   Outcome = "refused"
	NotSent   Outcome = "not_sent"
	Lost      Outcome = "lost"
	Silent    Outcome = "silent"
	Malformed Outcome = "malformed"
)

var outcomes = []Outcome{Accepted, Refused, NotSent, Lost, Silent, Malformed}

// Status is one node's view of its Diameter peers.
type Status struct {
	OriginHost string                `json:"origin_host"`
	Peers      []diameter.PeerStatus `json:"peers"`
	Pending    int                   `json:"pending"`
	Requests   map[Outcome]uint64    `json:"requests"`
}

// SchemaName keeps the name that the OpenAPI document has published.
func (Status) SchemaName() string { return "charging.Status" }

func (c *connector) addRoutes(api *admin.API) {
	admin.Route(api, "GET /v1/node/diameter", admin.ForRead, "Read this node's view of the charging servers",
		func(*http.Request) (Status, error) { return c.status(), nil })
}

// ReadStatus asks one node for its Status.
func ReadStatus(ctx context.Context, client *admin.Client) (Status, error) {
	return admin.Get[Status](ctx, client, "/v1/node/diameter")
}

// status returns the state of the peers, and counts since the node started.
func (c *connector) status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Status{c.config.identity(c.config.node).Host, c.client.Peers(), c.client.Pending(), maps.Clone(c.outcomes)}
}

// Peers implements cluster.DiameterConnector.
func (c *connector) Peers() []diameter.PeerStatus { return c.client.Peers() }

func (c *connector) count(answer diameter.Answer, err error) {
	outcome := Malformed
	switch {
	case err == nil && cmp.Or(answer.Inner, answer.Result).Succeeded():
		outcome = Accepted
	case err == nil:
		outcome = Refused
	case errors.Is(err, diameter.ErrNotSent):
		outcome = NotSent
	case errors.Is(err, diameter.ErrLost):
		outcome = Lost
	case errors.Is(err, diameter.ErrSilent):
		outcome = Silent
	}
	c.mu.Lock()
	c.outcomes[outcome]++
	n := c.outcomes[outcome]
	c.mu.Unlock()
	// Log only the 1st, 2nd, 4th, 8th and so on, so that a broken peer cannot flood the text log.
	if outcome == Malformed && n&(n-1) == 0 {
		c.config.client.Log.Warn("a charging server's answer made no sense", "cause", err, "count", n)
	}
}
