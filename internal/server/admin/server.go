// Package admin is the HTTP API: its server, and the client that the commands use.
package admin

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/modules/gateway/charging"
	"scpnode/internal/server/config"
)

const maxInFlight = 1024

type server struct {
	node       *cluster.Node
	gate       *gate
	inFlight   chan struct{}
	pools      pools
	operations []*operation
}

// NewServer returns the API of a node.
func NewServer(node *cluster.Node, carrier *charging.Carrier, settings config.Admin, log *slog.Logger) *http.Server {
	s := &server{node: node, gate: newGate(settings, node.FindToken, log), inFlight: make(chan struct{}, maxInFlight), pools: newPools()}
	s.consoleRoutes()
	rawRoute(s, "GET /healthz", forAnyone, "Say that the process runs", "text/plain", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	rawRoute(s, "GET /readyz", forAnyone, "Say whether this node can serve a call", "text/plain", s.ready)
	rawRoute(s, "GET /metrics", forAnyone, "Read this node's metrics, for Prometheus", "text/plain", metricsHandler(node, carrier).ServeHTTP)
	s.openAPIRoutes()

	s.tokenRoutes()
	s.changeRoutes()
	s.memberRoutes()
	s.catalogRoutes()
	s.accountRoutes()
	s.portedRoutes()
	s.tollFreeRoutes()
	s.cdrRoutes()
	s.callRoutes()
	s.backupRoutes()
	s.diameterRoutes(carrier)
	s.statsRoutes()
	s.nodeRoutes()

	return &http.Server{
		Handler: s.handler(), ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: maxTime, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
	}
}

func (s *server) nodeRoutes() {
	route(s, "GET /v1/cluster", forRead, "Ask every shard for its leader and its dialogues",
		func(r *http.Request) (cluster.Overview, error) { return s.node.Overview(r.Context()) })
	route(s, "GET /v1/node", forRead, "Read this node's own view",
		func(*http.Request) (cluster.Status, error) { return s.node.Status(), nil })
	route(s, "GET /v1/node/hashes", forAdmin, "Work out the digests of this node's replicas",
		func(*http.Request) ([]cluster.StateHash, error) { return s.node.StateHashes() }).in(s.pools.hashes)
	route(s, "POST /v1/node/snapshots", forAdmin, "Have this node save its state and compact its logs",
		func(*http.Request) (struct{}, error) { return struct{}{}, s.node.Snapshot() })
	rawRoute(s, "GET /v1/node/profiles/{name}", forAdmin, "Take a Go profile of this node", "application/octet-stream", serveProfile).
		query("seconds", "How long to profile the processor.").within(longTime)
}

func (s *server) ready(w http.ResponseWriter, _ *http.Request) {
	if err := s.node.Serving(); err != nil {
		writeProblem(w, problemf(http.StatusServiceUnavailable, "%v", err))
		return
	}
	fmt.Fprintln(w, "ready")
}

// handler keeps the mux to itself, so that no route can exist without a role or outside the OpenAPI document.
func (s *server) handler() http.Handler {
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
			if _, err := s.gate.admit(r); err != nil {
				refuse(w, r, err)
				return
			}
		}
		// The mux knows whether the path or the method is wrong, but says so in plain text.
		verdict := &statusOnly{ResponseWriter: w}
		handler.ServeHTTP(verdict, r)
		writeProblem(w, problemf(verdict.status, "there is no route %s %.100s", r.Method, r.URL.Path))
	})
}

func (s *server) serve(o *operation, w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	if o.timeLimit > 0 {
		limited, cancel := context.WithTimeout(ctx, o.timeLimit)
		defer cancel()
		ctx = limited
	}
	if o.role != forAnyone {
		w.Header().Set("Cache-Control", "no-store")
		caller, err := s.gate.admit(r)
		if err == nil {
			err = o.allows(caller, r)
		}
		if err != nil {
			refuse(w, r, err)
			return
		}
		select {
		case s.inFlight <- struct{}{}:
			defer func() { <-s.inFlight }()
		default:
			writeProblem(w, problemf(http.StatusServiceUnavailable, "%d requests are already under way", maxInFlight))
			return
		}
		ctx = withCaller(ctx, caller)
	}
	r = r.WithContext(ctx)
	r.Body = http.MaxBytesReader(w, r.Body, o.bodyLimit)
	o.serve(w, r)
}

// allows refuses an unknown parameter too, since a misspelt one would otherwise pass for an absent one.
func (o *operation) allows(caller cluster.Token, r *http.Request) error {
	given, err := url.ParseQuery(r.URL.RawQuery)
	switch {
	case caller.Role < o.role:
		return problemf(http.StatusForbidden, "this needs the role %v, and the token %q has %v", o.role, caller.Name, caller.Role)
	case caller.Masked && o.answer.shape == nil:
		return problemf(http.StatusForbidden, "the token %q sees only masked numbers, and this answer cannot be masked", caller.Name)
	case err != nil:
		return problemf(http.StatusBadRequest, "the query: %v", err)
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
			return problemf(http.StatusBadRequest, "there is no parameter %.40q; this route has none", name)
		case !slices.Contains(known, name):
			return problemf(http.StatusBadRequest, "there is no parameter %.40q; this route has %s", name, strings.Join(known, ", "))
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
