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
	s := &API{
		node: node, kinds: o.Kinds, extensions: o.Extensions,
		auth: newAuthenticator(o.Settings, node.FindToken, o.Log), inFlight: make(chan struct{}, maxInFlight),
	}
	s.pools = s.newPools()
	s.consoleRoutes()
	s.healthRoutes()
	s.openAPIRoutes()
	s.tokenRoutes()
	s.changeRoutes()
	s.memberRoutes()
	s.catalogRoutes()
	s.cdrRoutes()
	s.callRoutes()
	s.backupRoutes()
	s.statsRoutes()
	s.nodeRoutes()
	for _, e := range s.extensions {
		if e.Routes != nil {
			e.Routes(s)
		}
	}

	return &http.Server{
		Handler: s.handler(), ErrorLog: slog.NewLogLogger(o.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: maxTime, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
	}
}

// handler keeps the mux to itself, so that no route can exist without a role or outside the OpenAPI document.
func (s *API) handler() http.Handler {
	mux := http.NewServeMux()
	for _, o := range s.operations {
		mux.HandleFunc(o.method+" "+o.path, func(w http.ResponseWriter, r *http.Request) { s.serve(o, w, r) })
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		handler, pattern := mux.Handler(r)
		if pattern != "" {
			mux.ServeHTTP(w, r)
			return
		}
		if strings.HasPrefix(r.URL.Path, "/v1/") {
			if _, err := s.auth.authenticate(r); err != nil {
				s.refuse(w, r, err)
				return
			}
		}
		// The mux knows whether the path or the method is wrong, but says so in plain text.
		verdict := &statusOnly{ResponseWriter: w}
		handler.ServeHTTP(verdict, r)
		writeProblem(w, Problemf(verdict.status, "there is no route %s %.100s", r.Method, r.URL.Path))
	})
}

func (s *API) serve(o *Operation, w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	if o.timeLimit > 0 {
		limited, cancel := context.WithTimeout(ctx, o.timeLimit)
		defer cancel()
		ctx = limited
	}
	if o.role != forAnyone {
		w.Header().Set("Cache-Control", "no-store")
		caller, err := s.auth.authenticate(r)
		if err == nil {
			err = o.allows(caller, r)
		}
		if err != nil {
			s.refuse(w, r, err)
			return
		}
		select {
		case s.inFlight <- struct{}{}:
			defer func() { <-s.inFlight }()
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
	switch {
	case caller.Role < o.role:
		return Problemf(http.StatusForbidden, "this needs the role %v, and the token %q has %v", o.role, caller.Name, caller.Role)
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
