package admin

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"scpnode/cluster"
)

func TestATokenWithAScopeReachesOnlyTheRoutesThatAreOpenedToIt(t *testing.T) {
	auth := newTestAuthenticator(t).authenticator
	auth.find = func(_ context.Context, text string) (cluster.Token, error) {
		token := cluster.Token{Name: text, Role: cluster.Care, Rate: 1000}
		switch text {
		case "reader":
			token.Role, token.Scope = cluster.Read, &cluster.Scope{Kind: "garden"}
		case "blank":
			token.Scope = &cluster.Scope{}
		case "garden", "house":
			token.Scope = &cluster.Scope{Kind: text}
		}
		return token, nil
	}
	api := &API{auth: auth, inFlight: make(chan struct{}, 1)}
	answer := func(*http.Request) (struct{}, error) { return struct{}{}, nil }
	Route(api, "GET /v1/plain", ForRead, "", answer)
	Route(api, "GET /v1/look", ForRead, "", answer).Scoped("garden", ForRead)
	Route(api, "GET /v1/dig", ForAdmin, "", answer).Scoped("garden", ForCare)
	Route(api, "GET /v1/self", ForRead, "", answer).Scoped(anyScope, ForRead)
	for token, want := range map[string][4]int{
		"operator": {200, 200, 403, 200},
		"garden":   {403, 200, 200, 200},
		"reader":   {403, 200, 403, 200},
		"house":    {403, 403, 403, 200},
		"blank":    {403, 403, 403, 200},
	} {
		for i, o := range api.operations {
			r, w := httptest.NewRequest(o.method, o.path, nil), httptest.NewRecorder()
			r.Header.Set("Authorization", "Bearer "+token)
			api.handler().ServeHTTP(w, r)
			if w.Code != want[i] {
				t.Errorf("%s at %s got %d %s, want %d", token, o.path, w.Code, w.Body, want[i])
			}
		}
	}
}
