package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"scpnode/cluster"
	"scpnode/services/prepaid"
)

// Problem is an error as RFC 9457 has it.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
}

func (p *Problem) Error() string { return fmt.Sprintf("%s (%d %s)", p.Detail, p.Status, p.Title) }

func problemf(status int, format string, args ...any) *Problem {
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

var statuses = map[error]int{
	cluster.ErrUnavailable:  http.StatusServiceUnavailable,
	cluster.ErrBadCursor:    http.StatusBadRequest,
	prepaid.ErrInvalid:      http.StatusBadRequest,
	prepaid.ErrNoAccount:    http.StatusNotFound,
	prepaid.ErrKeyReused:    http.StatusUnprocessableEntity,
	prepaid.ErrOverdrawn:    http.StatusUnprocessableEntity,
	prepaid.ErrClosed:       http.StatusUnprocessableEntity,
	prepaid.ErrBalanceLimit: http.StatusUnprocessableEntity,
}

func problemOf(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	for kind, status := range statuses {
		if errors.Is(err, kind) {
			return problemf(status, "%v", err)
		}
	}
	return problemf(http.StatusInternalServerError, "%v", err)
}

func writeProblem(w http.ResponseWriter, p *Problem) {
	w.Header().Set("Content-Type", "application/problem+json")
	if p.Status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // it fails only if the client has gone
}
