package script

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"scpnode/internal/lab/scripttest"
)

// httpService holds each request until the test responds. A request that a new leader sends again gets the same response.
type httpService struct {
	*httptest.Server
	name string

	mu     sync.Mutex
	latest *exchange
}

type exchange struct {
	key       string // the Idempotency-Key
	request   scripttest.Request
	taken     bool
	response  scripttest.Response
	responded chan struct{}
}

func newHTTPService(t *testing.T, name string) *httpService {
	s := &httpService{name: name}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

func (s *httpService) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	e := s.note(r.Header.Get("Idempotency-Key"), scripttest.NewRequest(s.name, r.Method, r.URL.EscapedPath(), r.URL.RawQuery, body))
	select {
	case <-e.responded:
		w.WriteHeader(e.response.Status)
		_, _ = io.WriteString(w, e.response.Body) // the node that asked may be dead
	case <-r.Context().Done():
	}
}

func (s *httpService) note(key string, r scripttest.Request) *exchange {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil || s.latest.key != key {
		s.latest = &exchange{key: key, request: r, responded: make(chan struct{})}
	}
	return s.latest
}

// take returns a request once, or nil.
func (s *httpService) take() *scripttest.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil || s.latest.taken {
		return nil
	}
	s.latest.taken = true
	return &s.latest.request
}

// respond leaves the request to time out if the response is none.
func (s *httpService) respond(r scripttest.Response) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r != (scripttest.Response{}) {
		s.latest.response = r
		close(s.latest.responded)
	}
}
