package admin

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/config"
)

const defaultTokenRate = 1000

// TokenRequest asks for a new token.
type TokenRequest struct {
	Name    string            `json:"name"`
	Role    cluster.TokenRole `json:"role"`
	Masked  bool              `json:"masked,omitempty"`
	Rate    uint32            `json:"rate,omitempty"`
	Expires time.Time         `json:"expires,omitzero"`
	Scope   *cluster.Scope    `json:"scope,omitempty"`
}

// CreatedToken holds the only copy of a token's text.
type CreatedToken struct {
	cluster.Token
	Text string `json:"token"`
}

type tokenPage struct {
	Tokens []cluster.Token `json:"tokens"`
	Paging
}

func (api *API) tokenRoutes() {
	Route(api, "GET /v1/whoami", ForRead, "Describe the token that asks", func(r *http.Request) (Caller, error) { return CallerOf(r), nil }).
		Scoped(anyScope, ForRead)
	Route(api, "GET /v1/tokens", ForAdmin, "List the tokens, by name", api.listTokens).Paged()
	RouteWithBody(api, "POST /v1/tokens", ForAdmin, "Create a token, and show its text this once", api.createToken)
	Route(api, "DELETE /v1/tokens/{name}", ForAdmin, "Revoke a token", api.revokeToken)
}

func (api *API) listTokens(r *http.Request) (page tokenPage, err error) {
	if page.Tokens, err = api.node.Tokens(r.Context()); err == nil {
		page.Tokens, page.Paging, err = PageOf(r, page.Tokens, func(t cluster.Token) string { return t.Name })
	}
	return page, err
}

func (api *API) createToken(r *http.Request, t TokenRequest) (created CreatedToken, err error) {
	switch err := checkTokenName(t.Name); {
	case err != nil:
		return created, err
	case t.Role == forAnyone:
		return created, Problemf(http.StatusBadRequest, "give a role: read, care or admin")
	case t.Masked && t.Role == cluster.Admin:
		return created, Problemf(http.StatusBadRequest, "an admin token cannot be masked, since it could create one that is not")
	case t.Rate > config.MaxTokenRate:
		return created, Problemf(http.StatusBadRequest, "the rate must be from 1 to %d requests a second", config.MaxTokenRate)
	case !t.Expires.IsZero() && (!t.Expires.After(time.Now()) || t.Expires.UTC().Year() > 9999):
		return created, Problemf(http.StatusBadRequest, "the expiry must be a time to come, before the year 10000")
	}
	token := cluster.Token{Name: t.Name, Role: t.Role, Masked: t.Masked, Rate: cmp.Or(t.Rate, defaultTokenRate), Expires: t.Expires}
	if t.Scope != nil {
		token.Rate = cmp.Or(t.Rate, defaultScopedRate)
		if token.Scope, err = api.resolveScope(t); err != nil {
			return created, err
		}
	}
	created.Token, created.Text, err = api.node.CreateToken(r.Context(), token)
	return created, err
}

func (api *API) revokeToken(r *http.Request) (struct{}, error) {
	if err := checkTokenName(r.PathValue("name")); err != nil {
		return struct{}{}, err
	}
	return struct{}{}, api.node.RevokeToken(r.Context(), r.PathValue("name"))
}

func checkTokenName(name string) error {
	switch {
	case strings.HasPrefix(name, cluster.TokenPrefix):
		return Problemf(http.StatusBadRequest, "that looks like a token's text; give its name")
	case name == configName:
		return Problemf(http.StatusBadRequest, "%q is the token of each node's configuration; change admin.token_hash there", name)
	case config.CheckName(name) != nil:
		return Problemf(http.StatusBadRequest, "a token's name is 1 to 63 letters, digits, - and _")
	}
	return nil
}

// WhoAmI describes the client's own token.
func (c *Client) WhoAmI(ctx context.Context) (Caller, error) {
	return Get[Caller](ctx, c, "/v1/whoami")
}

// Tokens lists every token but the configuration's.
func (c *Client) Tokens(ctx context.Context) ([]cluster.Token, error) {
	return AllPages(ctx, c, "/v1/tokens", func(p tokenPage) ([]cluster.Token, Paging) { return p.Tokens, p.Paging })
}

// CreateToken makes a token. If it has to be repeated it may find the name taken, by a token that nobody has.
func (c *Client) CreateToken(ctx context.Context, t TokenRequest) (CreatedToken, error) {
	return Send[CreatedToken](ctx, c, Request{Method: http.MethodPost, Path: "/v1/tokens", Body: JSONBody(t)})
}

// RevokeToken deletes a token.
func (c *Client) RevokeToken(ctx context.Context, name string) error {
	if err := checkTokenName(name); err != nil {
		return err // before a token's text, given by mistake, gets into a URL
	}
	_, err := c.Do(ctx, Request{Method: http.MethodDelete, Path: "/v1/tokens/" + url.PathEscape(name)})
	return err
}
