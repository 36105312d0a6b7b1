package admin

import (
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestARouteOfTheAPINeedsARole(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("a route under /v1/ was open to anyone")
		}
	}()
	rawRoute(&API{}, "GET /v1/open", forAnyone, "", "text/plain", http.NotFound)
}

func TestWhatNoHandlerAnswers(t *testing.T) {
	api := &API{auth: newTestAuthenticator(t).authenticator, inFlight: make(chan struct{}, 1)}
	Route(api, "GET /v1/stuck", ForRead, "", func(r *http.Request) (struct{}, error) {
		<-r.Context().Done()
		return struct{}{}, r.Context().Err()
	}).TimeLimit(time.Millisecond)
	Route(api, "GET /v1/infinite", ForRead, "", func(*http.Request) (float64, error) { return math.Inf(1), nil })
	handler := api.handler()
	want := func(method, path, token string, status int, part string) {
		t.Helper()
		r, w := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+token)
		handler.ServeHTTP(w, r)
		if w.Code != status || w.Header().Get("Content-Type") != problemType || !strings.Contains(w.Body.String(), part) {
			t.Errorf("%s %s: got %d %s, want %d and %s", method, path, w.Code, w.Body, status, part)
		}
	}
	want("GET", "/v1/stuck", "first", 503, "deadline")
	want("GET", "/v1/stuck?a=1", "first", 400, "this route has none")
	want("GET", "/v1/stuck?a=%zz", "first", 400, "the query")
	want("GET", "/v1/infinite", "first", 500, "cannot be encoded")
	want("HEAD", "/v1/stuck", "", 401, "")
	want("PUT", "/v1/stuck", "first", 405, "no route PUT")
	want("GET", "/v1/absent", "first", 404, "no route GET")
	want("GET", "/v1/absent", "", 401, "send a token")
	api.inFlight <- struct{}{}
	want("GET", "/v1/stuck", "first", 503, "already under way")
}
