package admin

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"

	"scpnode/cluster"
	"scpnode/internal/server/config"
)

// MemberChange holds the settings of a member that are to change. A new one needs its addresses.
type MemberChange struct {
	Site    string         `json:"site,omitempty"`
	Role    *cluster.Role  `json:"role,omitempty"`
	Raft    config.Address `json:"raft,omitempty"`
	NATS    config.Address `json:"nats,omitempty"`
	Drained *bool          `json:"drained,omitempty"`
}

type leaderSitesBody struct {
	Sites []string `json:"sites"`
}

type promotionBody struct {
	Confirmed bool `json:"confirmed"`
}

func (api *API) memberRoutes() {
	Route(api, "GET /v1/members", ForRead, "List the members, as this node finds them",
		func(r *http.Request) (cluster.Membership, error) { return api.node.Membership(r.Context()), nil })
	RouteWithBody(api, "PUT /v1/members/{id}", ForAdmin, "Add, change or drain a member",
		func(r *http.Request, change MemberChange) (cluster.Membership, error) {
			return api.membersAfter(r, api.setMember(r, change))
		})
	Route(api, "DELETE /v1/members/{id}", ForAdmin, "Take a member out", func(r *http.Request) (cluster.Membership, error) {
		return api.membersAfter(r, api.node.RemoveMember(r.Context(), r.PathValue("id")))
	})
	RouteWithBody(api, "PUT /v1/leader-sites", ForAdmin, "Name the sites that should lead, best first",
		func(r *http.Request, body leaderSitesBody) (cluster.Membership, error) {
			return api.membersAfter(r, api.node.SetLeaderSites(r.Context(), body.Sites))
		})
	RouteWithBody(api, "POST /v1/promotion", ForAdmin, "Start a new epoch from this node's data, or ask what that would mean",
		func(r *http.Request, body promotionBody) (cluster.Promotion, error) {
			promotion, err := api.node.Promote(r.Context(), body.Confirmed)
			return promotion, memberProblem(err)
		})
}

// membersAfter returns the answer to a change of membership: its error, or else the members.
func (api *API) membersAfter(r *http.Request, err error) (cluster.Membership, error) {
	if err != nil {
		return cluster.Membership{}, memberProblem(err)
	}
	return api.node.Membership(r.Context()), nil
}

func memberProblem(err error) error {
	if errors.Is(err, cluster.ErrNoMember) {
		return Problemf(http.StatusNotFound, "%v", err)
	}
	return err
}

func (api *API) setMember(r *http.Request, change MemberChange) error {
	return api.node.SetMember(r.Context(), r.PathValue("id"), func(m *cluster.Member, known bool) error {
		if !known && change.Raft == "" {
			return Problemf(http.StatusNotFound, "there is no member %.63q, and a new one needs its addresses", m.ID)
		}
		m.Site = cmp.Or(change.Site, m.Site, config.DefaultSite)
		m.Raft = cmp.Or(string(change.Raft), m.Raft)
		m.NATS = cmp.Or(string(change.NATS), m.NATS)
		if change.Role != nil {
			m.Role = *change.Role
		}
		if change.Drained != nil {
			m.Drained = *change.Drained
		}
		for _, name := range []string{m.ID, m.Site} {
			if err := config.CheckName(name); err != nil {
				return Problemf(http.StatusBadRequest, "%v", err)
			}
		}
		return nil
	})
}

// Members returns every member, as the node that answers finds it.
func (c *Client) Members(ctx context.Context) (cluster.Membership, error) {
	return Get[cluster.Membership](ctx, c, "/v1/members")
}

// SetMember adds a member or changes one.
func (c *Client) SetMember(ctx context.Context, id string, change MemberChange) (cluster.Membership, error) {
	return Send[cluster.Membership](ctx, c, Request{Method: http.MethodPut, Path: "/v1/members/" + url.PathEscape(id), Body: JSONBody(change)})
}

// RemoveMember takes a member out.
func (c *Client) RemoveMember(ctx context.Context, id string) (cluster.Membership, error) {
	return Send[cluster.Membership](ctx, c, Request{Method: http.MethodDelete, Path: "/v1/members/" + url.PathEscape(id)})
}

// SetLeaderSites names the sites that should lead, best first.
func (c *Client) SetLeaderSites(ctx context.Context, sites []string) (cluster.Membership, error) {
	return Send[cluster.Membership](ctx, c, Request{Method: http.MethodPut, Path: "/v1/leader-sites", Body: JSONBody(leaderSitesBody{sites})})
}

// Promote asks what starting a new epoch at the node that answers would mean, and if confirmed has it done.
func (c *Client) Promote(ctx context.Context, confirmed bool) (cluster.Promotion, error) {
	return Send[cluster.Promotion](ctx, c, Request{Method: http.MethodPost, Path: "/v1/promotion", Body: JSONBody(promotionBody{confirmed})})
}
