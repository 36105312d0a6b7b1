// Package admin is the HTTP API: its server, and the client that the commands use. It owns authentication, limits
// and the OpenAPI document. It knows no kind of service: a module adds its routes through an Extension.
package admin

import (
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/config"
	"scpnode/services"
)

const maxInFlight = 1024

// API holds a node's routes.
type API struct {
	node       *cluster.Node
	kinds      services.Kinds
	extensions []Extension
	auth       *authenticator
	inFlight   chan struct{}
	pools      pools
	// pooled is how many requests all pools can hold together, running or waiting.
	pooled     int64
	operations []*Operation
}

// Options say how a node's API is served.
type Options struct {
	Settings config.Admin
	// Kinds are those that the node runs. Submitted catalogs are checked against them.
	Kinds      services.Kinds
	Extensions []Extension
	Log        *slog.Logger
}

// NewServer returns the API of a node.
func NewServer(node *cluster.Node, o Options) *http.Server {
	api := &API{
		node: node, kinds: o.Kinds, extensions: o.Extensions,
		auth: newAuthenticator(o.Settings, node.FindToken, o.Log), inFlight: make(chan struct{}, maxInFlight),
	}
	api.pools = api.newPools()
	api.consoleRoutes()
	api.healthRoutes()
	api.openAPIRoutes()
	api.tokenRoutes()
	api.changeRoutes()
	api.memberRoutes()
	api.catalogRoutes()
	api.cdrRoutes()
	api.callRoutes()
	api.backupRoutes()
	api.statsRoutes()
	api.nodeRoutes()
	for _, e := range api.extensions {
		if e.Routes != nil {
			e.Routes(api)
		}
	}

	return &http.Server{
		Handler: api.handler(), ErrorLog: slog.NewLogLogger(o.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: maxTime, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
	}
}

// handler keeps the mux to itself, so that no route can exist without a role or outside the OpenAPI document.
func (api *API) handler() http.Handler {
	mux := http.NewServeMux()
	for _, o := range api.operations {
		mux.HandleFunc(o.method+" "+o.path, func(w http.ResponseWriter, r *http.Request) { api.serve(o, w, r) })
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		handler, pattern := mux.Handler(r)
		if pattern != "" {
			mux.ServeHTTP(w, r)
			return
		}
		if strings.HasPrefix(r.URL.Path, "/v1/") {
			if _, err := api.auth.authenticate(r); err != nil {
				api.refuse(w, r, err)
				return
			}
		}
		// The mux knows whether the path or the method is wrong, but says so in plain text.
		verdict := &statusOnly{ResponseWriter: w}
		handler.ServeHTTP(verdict, r)
		writeProblem(w, Problemf(verdict.status, "there is no route %s %.100s", r.Method, r.URL.Path))
	})
}

func (api *API) serve(o *Operation, w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	if o.timeLimit > 0 {
		limited, cancel := context.WithTimeout(ctx, o.timeLimit)
		defer cancel()
		ctx = limited
	}
	if o.role != forAnyone {
		w.Header().Set("Cache-Control", "no-store")
		caller, err := api.auth.authenticate(r)
		if err == nil {
			err = o.allows(caller, r)
		}
		if err != nil {
			api.refuse(w, r, err)
			return
		}
		if caller.Scope != nil {
			turns := api.auth.turnsOf(caller)
			if problem := turns.enter(ctx); problem != nil {
				writeProblem(w, problem)
				return
			}
			defer turns.leave()
		}
		select {
		case api.inFlight <- struct{}{}:
			defer func() { <-api.inFlight }()
		default:
			writeProblem(w, Problemf(http.StatusServiceUnavailable, "%d requests are already under way", maxInFlight))
			return
		}
		ctx = withCaller(ctx, caller)
	}
	r = r.WithContext(ctx)
	r.Body = http.MaxBytesReader(w, r.Body, o.bodyLimit)
	o.serve(w, r)
}

// allows refuses an unknown parameter too, since a misspelt one would otherwise pass for an absent one.
func (o *Operation) allows(caller cluster.Token, r *http.Request) error {
	given, err := url.ParseQuery(r.URL.RawQuery)
	least, open := o.leastRole(caller.Scope)
	switch {
	case !open:
		return Problemf(http.StatusForbidden, "the token %q is limited to %v", caller.Name, caller.Scope)
	case caller.Role < least:
		return Problemf(http.StatusForbidden, "this needs the role %v, and the token %q has %v", least, caller.Name, caller.Role)
	case caller.Masked && o.answer.shape == nil:
		return Problemf(http.StatusForbidden, "the token %q sees only masked numbers, and this answer cannot be masked", caller.Name)
	case err != nil:
		return Problemf(http.StatusBadRequest, "the query: %v", err)
	}
	var known []string
	for _, p := range o.parameters {
		if p.In == "query" {
			known = append(known, p.Name)
		}
	}
	for name := range given {
		switch {
		case len(known) == 0:
			return Problemf(http.StatusBadRequest, "there is no parameter %.40q; this route has none", name)
		case !slices.Contains(known, name):
			return Problemf(http.StatusBadRequest, "there is no parameter %.40q; this route has %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}

// statusOnly keeps a handler's status and headers, and drops its body.
type statusOnly struct {
	http.ResponseWriter
	status int
}

func (s *statusOnly) WriteHeader(status int)      { s.status = status }
func (s *statusOnly) Write(b []byte) (int, error) { return len(b), nil }
