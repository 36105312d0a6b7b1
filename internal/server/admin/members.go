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

func (s *API) memberRoutes() {
	Route(s, "GET /v1/members", ForRead, "List the members, as this node finds them",
		func(r *http.Request) (cluster.Membership, error) { return s.node.Membership(r.Context()), nil })
	RouteWithBody(s, "PUT /v1/members/{id}", ForAdmin, "Add, change or drain a member",
		func(r *http.Request, change MemberChange) (cluster.Membership, error) {
			return s.membersAfter(r, s.setMember(r, change))
		})
	Route(s, "DELETE /v1/members/{id}", ForAdmin, "Take a member out", func(r *http.Request) (cluster.Membership, error) {
		return s.membersAfter(r, s.node.RemoveMember(r.Context(), r.PathValue("id")))
	})
	RouteWithBody(s, "PUT /v1/leader-sites", ForAdmin, "Name the sites that should lead, best first",
		func(r *http.Request, body leaderSitesBody) (cluster.Membership, error) {
			return s.membersAfter(r, s.node.SetLeaderSites(r.Context(), body.Sites))
		})
	RouteWithBody(s, "POST /v1/promotion", ForAdmin, "Start a new epoch from this node's data, or ask what that would mean",
		func(r *http.Request, body promotionBody) (cluster.Promotion, error) {
			promotion, err := s.node.Promote(r.Context(), body.Confirmed)
			return promotion, memberProblem(err)
		})
}

// membersAfter answers for a change that ended with err.
func (s *API) membersAfter(r *http.Request, err error) (cluster.Membership, error) {
	if err != nil {
		return cluster.Membership{}, memberProblem(err)
	}
	return s.node.Membership(r.Context()), nil
}

func memberProblem(err error) error {
	if errors.Is(err, cluster.ErrNoMember) {
		return Problemf(http.StatusNotFound, "%v", err)
	}
	return err
}

func (s *API) setMember(r *http.Request, change MemberChange) error {
	return s.node.SetMember(r.Context(), r.PathValue("id"), func(m *cluster.Member, known bool) error {
		if !known && change.Raft == "" {
			return Problemf(http.StatusNotFound, "there is no member %.63q, and a new one needs its addresses", m.ID)
		}
		m.Site, m.Raft, m.NATS = cmp.Or(change.Site, m.Site, config.DefaultSite), cmp.Or(string(change.Raft), m.Raft), cmp.Or(string(change.NATS), m.NATS)
		m.Role, m.Drained = *cmp.Or(change.Role, &m.Role), *cmp.Or(change.Drained, &m.Drained)
		if err := cmp.Or(config.CheckName(m.ID), config.CheckName(m.Site)); err != nil {
			return Problemf(http.StatusBadRequest, "%v", err)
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
