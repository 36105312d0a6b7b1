// Package admin is the HTTP API: its server, and the client that the commands use.
package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/charging"
)

const (
	maxBody     = 64 << 10
	maxInFlight = 1024
)

type server struct {
	node     *cluster.Node
	token    [sha256.Size]byte
	inFlight chan struct{}
	mux      *http.ServeMux
}

// NewServer returns the API of a node.
func NewServer(node *cluster.Node, carrier *charging.Carrier, token string, log *slog.Logger) *http.Server {
	s := &server{node: node, token: sha256.Sum256([]byte(token)), inFlight: make(chan struct{}, maxInFlight), mux: http.NewServeMux()}
	s.consoleRoutes()
	s.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	s.mux.HandleFunc("GET /readyz", s.ready)
	s.mux.Handle("GET /metrics", metricsHandler(node, carrier))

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
	route(s, "GET /v1/cluster", func(r *http.Request) (cluster.Overview, error) { return node.Overview(r.Context()) })
	route(s, "GET /v1/node", func(*http.Request) (cluster.Status, error) { return node.Status(), nil })
	route(s, "GET /v1/node/hashes", func(*http.Request) ([]cluster.StateHash, error) { return node.StateHashes() })
	route(s, "POST /v1/node/snapshots", func(*http.Request) (struct{}, error) { return struct{}{}, node.Snapshot() })
	s.mux.HandleFunc("GET /v1/node/profiles/{name}", serveProfile)

	return &http.Server{
		Handler: s, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
	}
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if strings.HasPrefix(r.URL.Path, "/v1/") && !s.authorised(r) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		writeProblem(w, problemf(http.StatusUnauthorized, "send the admin token in the header Authorization: Bearer TOKEN"))
		return
	}
	if handler, pattern := s.mux.Handler(r); pattern == "" {
		// The mux knows whether the path or the method is wrong, but says so in plain text.
		verdict := &statusOnly{ResponseWriter: w}
		handler.ServeHTTP(verdict, r)
		writeProblem(w, problemf(verdict.status, "there is no route %s %.100s", r.Method, r.URL.Path))
		return
	}
	s.mux.ServeHTTP(w, r)
}

func (s *server) authorised(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	given := sha256.Sum256([]byte(strings.TrimSpace(token)))
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(given[:], s.token[:]) == 1
}

func (s *server) ready(w http.ResponseWriter, _ *http.Request) {
	if err := s.node.Serving(); err != nil {
		writeProblem(w, problemf(http.StatusServiceUnavailable, "%v", err))
		return
	}
	fmt.Fprintln(w, "ready")
}

// route adds a handler that answers in JSON.
func route[T any](s *server, pattern string, handle func(*http.Request) (T, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		select {
		case s.inFlight <- struct{}{}:
			defer func() { <-s.inFlight }()
		default:
			writeProblem(w, problemf(http.StatusServiceUnavailable, "%d requests are already under way", maxInFlight))
			return
		}
		answer, err := handle(r)
		if err != nil {
			writeProblem(w, problemOf(err))
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(answer) // it fails only if the client has gone
	})
}

func readBody[T any](r *http.Request) (T, error) { return readBodyUpTo[T](r, maxBody) }

// readBodyUpTo refuses unknown fields, since a misspelt one would otherwise pass for an absent one.
func readBodyUpTo[T any](r *http.Request, limit int64) (body T, err error) {
	decoder := json.NewDecoder(http.MaxBytesReader(nil, r.Body, limit))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&body); err == nil && !errors.Is(decoder.Decode(new(T)), io.EOF) {
		err = errors.New("there is more after the first value")
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return body, problemf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d KiB", limit>>10)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return body, problemf(http.StatusBadRequest, "%q cannot be a %s; amounts and names are strings, such as \"10.00\"", wrong.Field, wrong.Value)
	}
	if errors.Is(err, io.EOF) {
		return body, problemf(http.StatusBadRequest, "the request needs a JSON body")
	}
	if err != nil {
		return body, problemf(http.StatusBadRequest, "the body: %v", err)
	}
	return body, nil
}

// statusOnly keeps a handler's status and headers, and drops its body.
type statusOnly struct {
	http.ResponseWriter
	status int
}

func (s *statusOnly) WriteHeader(status int)      { s.status = status }
func (s *statusOnly) Write(b []byte) (int, error) { return len(b), nil }
