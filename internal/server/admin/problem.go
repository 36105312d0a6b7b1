package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"scpnode/cluster"
	"scpnode/internal/server/mask"
)

const (
	problemType = "application/problem+json"
	// overRate is the type of the one problem that goes away if the client only slows down.
	overRate = "urn:scpnode:over-rate"
)

// Problem is an error as RFC 9457 has it.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
}

func (p *Problem) Error() string { return fmt.Sprintf("%s (%d %s)", p.Detail, p.Status, p.Title) }

// Problemf returns a problem with an HTTP status.
func Problemf(status int, format string, args ...any) *Problem {
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

var statuses = map[error]int{
	cluster.ErrUnavailable:   http.StatusServiceUnavailable,
	cluster.ErrBadCursor:     http.StatusBadRequest,
	cluster.ErrUnsafe:        http.StatusConflict,
	cluster.ErrNoToken:       http.StatusNotFound,
	cluster.ErrTokenTaken:    http.StatusConflict,
	context.DeadlineExceeded: http.StatusServiceUnavailable,
}

// problemOf gives an error its HTTP status.
func (api *API) problemOf(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	tables := []map[error]int{statuses}
	for _, e := range api.extensions {
		tables = append(tables, e.Statuses)
	}
	for _, table := range tables {
		for known, status := range table {
			if errors.Is(err, known) {
				return Problemf(status, "%v", err)
			}
		}
	}
	return Problemf(http.StatusInternalServerError, "%v", err)
}

// refuse answers with an error. For a masked token it masks the numbers in the text. A token with a scope is not told
// what is wrong with the cluster.
func (api *API) refuse(w http.ResponseWriter, r *http.Request, err error) {
	p := *api.problemOf(err)
	if caller := CallerOf(r); caller.Scope != nil && p.Status >= http.StatusInternalServerError {
		api.auth.warn.Do(func() { api.auth.log.Warn("failed a request", "token", caller.Name, "because", p.Detail) })
		p.Detail = "the request could not be completed; try again, and tell the operator if this goes on"
	}
	if CallerOf(r).Masked {
		p.Detail = mask.Text(p.Detail)
	}
	writeProblem(w, &p)
}

func writeProblem(w http.ResponseWriter, p *Problem) {
	w.Header().Set("Content-Type", problemType)
	switch p.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // it fails only if the client has gone
}
