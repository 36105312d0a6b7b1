package admin

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// pooledRoute is a route in a pool of two, whose requests run until they are let go.
type pooledRoute struct {
	*Operation
	started int
	finish  chan struct{}
}

func newPooledRoute() *pooledRoute {
	p := &pooledRoute{finish: make(chan struct{})}
	p.Operation = Route(&API{}, "GET /v1/slow", ForRead, "", func(*http.Request) (struct{}, error) {
		p.started++
		return <-p.finish, nil
	}).InPool(new(API).NewPool("searches", 2))
	return p
}

// send returns once the request has been answered, is running or is waiting.
func (p *pooledRoute) send(ctx context.Context) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	go p.serve(w, httptest.NewRequestWithContext(ctx, http.MethodGet, p.path, nil))
	synctest.Wait()
	return w
}

func wantBusy(t *testing.T, w *httptest.ResponseRecorder, detail string) {
	t.Helper()
	if w.Code != http.StatusServiceUnavailable || !strings.Contains(w.Body.String(), detail) {
		t.Errorf("got %d %s, want 503 and %s", w.Code, w.Body, detail)
	}
}

func TestExpensiveRequestsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPooledRoute()
		for range 2 + maxWaiting {
			p.send(t.Context())
		}
		wantBusy(t, p.send(t.Context()), "searches 2 at a time, and 64 are already waiting")
		for finished := range 2 + maxWaiting {
			if want := min(finished+2, 2+maxWaiting); p.started != want {
				t.Errorf("%d have started after %d finished", p.started, finished)
			}
			p.finish <- struct{}{}
			synctest.Wait()
		}
	})
}

func TestARequestThatStopsWaitingNeverRunsAndFreesItsPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPooledRoute()
		defer close(p.finish)
		p.send(t.Context())
		p.send(t.Context())
		gone, cancel := context.WithCancel(t.Context())
		for range maxWaiting {
			p.send(gone)
		}
		cancel()
		synctest.Wait()

		patient := p.send(t.Context())
		time.Sleep(maxWait)
		synctest.Wait()
		wantBusy(t, patient, "no turn within 20s")
		p.finish <- struct{}{}
		synctest.Wait()
		if p.started != 2 {
			t.Errorf("%d requests ran", p.started)
		}
	})
}

func TestFullPoolsLeaveRoomForOtherRequests(t *testing.T) {
	api := new(API)
	api.newPools()
	defer func() {
		if recover() == nil {
			t.Errorf("the pools can hold %d of the %d requests under way", api.pooled, maxInFlight)
		}
	}()
	api.NewPool("one too many", maxInFlight/2-maxWaiting-api.pooled+1)
}
