// Package scripthttp tests scripts that ask an HTTP service, on real processes.
package scripthttp

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/modules/script"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const catalog = `numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: asking
    key: 1
    script:
      source: |
        def main(call):
            calls = count("calls")
            answer = http_post("router", "/route", {"key": collect(1)}, timeout=10)
            note([calls, count("calls", 0), answer.status])
            connect(answer.json["to"])
  - name: broken
    key: 2
    script:
      source: |
        def main(call):
            connect(lookup("absent", call.called)["to"])
`

const destination = "442079460001"

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

func TestAScriptOutlivesTheLeaderThatSentItsRequest(t *testing.T) {
	testkit.Long(t)
	// The server holds the first request until its sender has died.
	requests := make(chan string, 16)
	var held atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests <- r.Header.Get("Idempotency-Key") + " " + string(body)
		if held.CompareAndSwap(false, true) {
			<-r.Context().Done()
			return
		}
		_, _ = io.WriteString(w, `{"to": "`+destination+`"}`)
	}))
	t.Cleanup(server.Close)
	r := rig.Start(t, devcluster.Options{Catalog: []byte(catalog), Adjust: func(_ int, f *config.File) {
		f.Signalling.AnswerWithin = 8 * time.Second
		f.Sections = config.Sections{script.ConfigKey: &script.HTTPServices{{Name: "router", URL: server.URL, Timeout: 10 * time.Second}}}
	}})
	ssp := r.Switch(sim.Config{Timeout: time.Minute})
	call := sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "448081570001", Keys: []number.Digits{"5"}}

	ended := make(chan sim.Record, 1)
	go func() { ended <- ssp.Place(t.Context(), call, sim.Play{}) }()
	var first string
	select {
	case first = <-requests:
	case early := <-ended:
		t.Fatalf("the call ended before its request: %+v", early)
	}
	r.KillLeader()
	if record := <-ended; record.Failure != "" || !slices.Equal(record.RoutedTo, []number.Digits{destination}) {
		t.Fatalf("the call: %+v", record)
	}
	if again := <-requests; again != first || !strings.HasSuffix(first, `" {"key":"5"}`) {
		t.Errorf("the request was %s, and then %s", first, again)
	}
	r.Await(func() error {
		cdrs, err := r.Client().AllCDRs(t.Context())
		if err == nil && (len(cdrs) != 1 || cdrs[0].Note != "[1, 1, 200]") {
			err = fmt.Errorf("the CDRs are %+v", cdrs)
		}
		return err
	})

	t.Run("repeated failures raise an alarm that names the service", func(t *testing.T) {
		r.Check(ssp.AwaitLinks(t.Context(), 2))
		call.ServiceKey = 2
		for i := range 3 {
			call.Calling = number.Digits(fmt.Sprint(447700900010 + i))
			if record := ssp.Place(t.Context(), call, sim.Play{}); record.Cause != number.CauseTemporaryFailure {
				t.Errorf("the call: %+v", record)
			}
		}
		r.Await(func() error {
			alarms, err := r.Client().Alarms(t.Context())
			if text := fmt.Sprint(alarms); err == nil && !strings.Contains(text, `the script of service "broken" has failed in 3 recent calls`) {
				err = fmt.Errorf("the alarms are %s", text)
			}
			return err
		})
	})
}
