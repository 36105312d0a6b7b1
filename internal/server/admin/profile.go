package admin

import (
	"context"
	"fmt"
	"net/http"
	"runtime"
	"runtime/pprof"
	"strconv"
	"time"
)

// maxProfileSeconds is within the server's limit on a response.
const maxProfileSeconds = 50

// serveProfile writes a Go profile of the node. That of the processor is called "profile", as pprof expects.
func serveProfile(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	seconds, err := strconv.Atoi(r.URL.Query().Get("seconds"))
	w.Header().Set("Content-Type", "application/octet-stream")
	switch profile := pprof.Lookup(name); {
	case profile != nil:
		runtime.GC()              // or the heap's is as old as the last collection
		_ = profile.WriteTo(w, 0) // it fails only if the client has gone
	case name != "profile":
		writeProblem(w, Problemf(http.StatusNotFound, "there is no profile %.40q; ask for profile, heap, allocs or goroutine", name))
	case err != nil || seconds < 1 || seconds > maxProfileSeconds:
		writeProblem(w, Problemf(http.StatusBadRequest, "seconds must be from 1 to %d", maxProfileSeconds))
	case pprof.StartCPUProfile(w) != nil:
		writeProblem(w, Problemf(http.StatusConflict, "another profile is being taken"))
	default:
		defer pprof.StopCPUProfile()
		select {
		case <-time.After(time.Duration(seconds) * time.Second):
		case <-r.Context().Done():
		}
	}
}

// Profile returns one of a node's Go profiles. The length is for the processor's.
func (c *Client) Profile(ctx context.Context, name string, length time.Duration) ([]byte, error) {
	return c.Do(ctx, Request{Method: http.MethodGet, Path: fmt.Sprintf("/v1/node/profiles/%s?seconds=%d", name, max(1, length/time.Second))})
}

// Metrics returns a node's page of metrics.
func (c *Client) Metrics(ctx context.Context) ([]byte, error) {
	return c.Do(ctx, Request{Method: http.MethodGet, Path: "/metrics"})
}
