package script

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/internal/server/config"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/script"
	"scpnode/services/servicetest"
	"scpnode/stack/camel"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parseServices(text string) (*HTTPServices, error) {
	return yamlfile.Parse[HTTPServices]("scpnode.yaml", []byte(text))
}

// connectorTo starts a connector for the service crm.
func connectorTo(t *testing.T, url, settings string) *connector {
	all := must(parseServices(fmt.Sprintf("[{name: crm, url: %q, %s}]", url, settings)))
	c := must(all.Prepare(&config.File{}, slog.New(slog.DiscardHandler)))().(*connector)
	t.Cleanup(c.Close)
	return c
}

func serve(t *testing.T, handle http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server
}

func fileWith(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// ask has a script make a request. The result waits for the answer, and returns it as the script sees it.
func ask(t *testing.T, c *connector, request string) (result func() string) {
	settings := &script.Settings{Source: "def main(call):\n  a = " + request + "\n  note(a.error or '%d %s' % (a.status, a.text[:20]))"}
	must(settings.Check())
	service, shard := settings.Build(services.Numbering{}), servicetest.New(t, script.Kind(), time.UnixMilli(1000))
	setup := dialogue.Setup{Variant: camel.CAP2, Argument: must(camel.AppendArgument(nil, camel.CAP2, &camel.InitialDP{}))}
	call := services.Call{ID: 7}
	shard.React(service, call, dialogue.Started{Setup: setup})

	answers := make(chan []byte, 1)
	entry := services.OutboxEntry{Request: must(proto.Marshal(shard.Requests[0].Request)), Within: shard.Requests[0].Within}
	if err := c.Carry(entry, func(answer []byte) { answers <- answer }); err != nil {
		t.Fatal(err)
	}
	return func() string {
		answer := <-answers
		if answer == nil {
			return "given up"
		}
		shard.Hear(service.(services.Remote), call, services.ExternalEvent{Cause: services.Answer, Message: answer})
		shard.React(service, call, dialogue.Over{})
		return shard.Billed.Note
	}
}

func want(t *testing.T, got, wanted string) {
	t.Helper()
	if got != wanted {
		t.Errorf("got %q, want %q", got, wanted)
	}
}

// counted returns the outcomes that the metrics have counted.
func counted(c *connector) (outcomes string) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(c.outcomes)
	for _, metric := range must(registry.Gather())[0].GetMetric() {
		if n := metric.GetCounter().GetValue(); n > 0 {
			outcomes += fmt.Sprintf("%s=%v ", metric.GetLabel()[0].GetValue(), n)
		}
	}
	return strings.TrimSpace(outcomes)
}

const patiently = `http_get("crm", timeout=10)`

func TestARequestGoesBelowTheBaseURLWithItsCredentialAndKey(t *testing.T) {
	seen := make(chan string, 1)
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		h := r.Header
		seen <- strings.Join([]string{r.Method, r.RequestURI, h.Get("X-Key"), h.Get("Idempotency-Key"), h.Get("Content-Type"), string(must(io.ReadAll(r.Body)))}, " ")
		w.WriteHeader(http.StatusCreated)
		_, _ = io.WriteString(w, "made")
	})
	c := connectorTo(t, server.URL+"/v1/", "timeout: 10s, credential_header: X-Key, credential: "+fileWith(t, []byte("sesame\n")))
	want(t, ask(t, c, `http_post("crm", "calls/a b#", {"n": 1}, {"to": "+44\r\n"}, timeout=10)`)(), "201 made")
	want(t, <-seen, `POST /v1/calls/a%20b%23?to=%2B44%0D%0A sesame "1000-7-0-0" application/json {"n":1}`)
	want(t, counted(c), "2xx=1")
}

func TestARedirectIsNotFollowed(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") })
	server := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", elsewhere.URL)
		w.WriteHeader(http.StatusFound)
	})
	want(t, ask(t, connectorTo(t, server.URL, "timeout: 10s"), patiently)(), "302 ")
}

func TestFailuresAreResults(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/endless":
			for r.Context().Err() == nil {
				_, _ = w.Write(make([]byte, 1<<10))
			}
		case "/broken":
			panic(http.ErrAbortHandler)
		default:
			<-r.Context().Done()
		}
	})
	c := connectorTo(t, server.URL, "timeout: 10s")
	want(t, ask(t, c, `http_get("crm", "/endless", timeout=10)`)(), "too_large")
	want(t, ask(t, c, `http_get("crm", "/broken", timeout=10)`)(), "unreachable")
	want(t, ask(t, c, `http_get("crm", timeout=0.1)`)(), "timeout")
	want(t, ask(t, c, `http_get("other")`)(), "unknown_service")
	want(t, counted(c), "timeout=1 too_large=1 unknown_service=1 unreachable=1")
	want(t, ask(t, connectorTo(t, server.URL, "timeout: 100ms"), patiently)(), "timeout")
}

func TestPendingRequestsAreBoundedAndGivenUpAtTheClose(t *testing.T) {
	arrived := make(chan struct{}, 1)
	server := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		arrived <- struct{}{}
		<-r.Context().Done()
	})
	c := connectorTo(t, server.URL, "timeout: 10s, max_pending: 1")
	first := ask(t, c, patiently)
	<-arrived
	want(t, ask(t, c, patiently)(), "overloaded")
	c.Close()
	want(t, first(), "given up")
}

func TestTheServersCertificateIsChecked(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	server.StartTLS()
	t.Cleanup(server.Close)
	ca := fileWith(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	want(t, ask(t, connectorTo(t, server.URL, "timeout: 10s, ca: "+ca), patiently)(), "404 404 page not found?")
	want(t, ask(t, connectorTo(t, server.URL, "timeout: 10s"), patiently)(), "unreachable")
}

func TestWrongSettingsAreNamed(t *testing.T) {
	const crm = `name: crm, url: "https://crm.example"`
	for settings, key := range map[string]string{
		`name: CRM`:                                     "name",
		`name: crm`:                                     "url",
		`name: crm, url: "ftp://crm.example"`:           "url",
		`name: crm, url: "http://crm.example"`:          "url",
		`name: crm, url: "https://a:b@crm.example"`:     "url",
		`name: crm, url: "https://crm.example/?a=b"`:    "url",
		`name: crm, url: "http://127.0.0.1", ca: a.pem`: "url",
		crm + `, certificate: a.pem`:                    "key",
		crm + `, timeout: 11s`:                          "timeout",
		crm + `, max_pending: 0`:                        "max_pending",
		crm + `, credential_header: X-Key`:              "credential_header",
		crm + `}, {` + crm:                              "1.name",
	} {
		if _, err := parseServices("[{" + settings + "}]"); !strings.HasPrefix(fmt.Sprint(err), "scpnode.yaml:1: "+key+": ") {
			t.Errorf("%s: %v", settings, err)
		}
	}
	all := must(parseServices("[{" + crm + ", credential: " + fileWith(t, []byte("sesame\nX-Other: 1")) + "}]"))
	if _, err := all.Prepare(&config.File{}, nil); err == nil || strings.Contains(err.Error(), "sesame") {
		t.Errorf("a credential of two lines: %v", err)
	}
}
