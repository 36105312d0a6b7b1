package gateway

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"scpnode/cluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules/gateway"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
)

const maxPending = 50

func TestServerInTrouble(t *testing.T) {
	testkit.Long(t)
	address := holdAddress(t)
	b := startTestbed(t, 1, startServer(t, address), func(int) *gateway.Diameter {
		d := diameterTo(address)
		d.MaxPending = maxPending
		return d
	})
	t.Run("slow", b.slow)
	t.Run("silent", b.silent)
	t.Run("restarting", b.restarting)
	t.Run("dropping", b.dropping)
	b.wantEmpty(t)
}

func (b *testbed) status(t *testing.T) gateway.Status {
	status, err := gateway.ReadStatus(t.Context(), b.Client())
	check(t, err)
	return status
}

// No answer comes until every call has ended, so none of them can have waited for one.
func (b *testbed) slow(t *testing.T) {
	const calls = 4 * maxPending
	answers, prepaid := make(chan struct{}), script(prepaidKey, 45*second)
	mend := b.ocs.Fail(ocs.Failure{On: diameter.Initial, Until: answers})
	defer mend()
	var talked sync.Map // the accounts whose calls went on
	b.sw.Run(t.Context(), sim.Load{
		Calls: calls, Concurrent: calls,
		Script: func(n int) sim.Script { return script(hastyKey+camel.ServiceKey(n%2), 45*second) },
		Ended: func(s sim.Script, r sim.Record) {
			if s.ServiceKey == hastyKey {
				wantCall(t, r, 0, failure)
			} else {
				wantCall(t, r, 45*second, 0)
				talked.Store(account(s), true)
			}
		},
	})
	await(t, func() error {
		overview, err := b.Client().Cluster(t.Context())
		if status := b.status(t); status.Pending != maxPending || status.Requests[gateway.NotSent] != calls-maxPending || overview.Lingering != maxPending {
			return fmt.Errorf("%d calls linger, and the connector has %+v", overview.Lingering, status)
		}
		return err
	})
	check(t, b.Fund(t.Context(), services.Unit, services.Number(prepaid.Calling)))
	wantCall(t, b.sw.Place(t.Context(), prepaid, sim.Play{}), 45*second, 0)

	close(answers)
	b.wantEmpty(t)
	for _, s := range b.ocs.Sessions("") {
		var used int64
		if _, found := talked.Load(s.Account); found {
			used = 45 // the late answer has opened the session
		}
		if s.Open || s.Used != used || len(s.Faults) > 0 {
			t.Errorf("the server is left with %+v", s)
		}
	}
}

func (b *testbed) silent(t *testing.T) {
	s := script(impatientKey, 45*second)
	b.ocs.Fail(ocs.Failure{Account: account(s), Kind: ocs.Ignore})
	wantCall(t, b.sw.Place(t.Context(), s, sim.Play{}), 0, failure)
	b.awaitRequests(t, s, 1)
	b.wantSettled(t, account(s), "I", 0)
}

func (b *testbed) restarting(t *testing.T) {
	updating, ending, brief := script(patientKey, 45*second), script(patientKey, 45*second), script(briefKey, 45*second)
	update, end, endBrief := park(t, b.sw, updating, beforeReport), park(t, b.sw, ending, beforeHangUp), park(t, b.sw, brief, beforeHangUp)
	check(t, b.ocs.Close())
	b.awaitPeers(t, false)

	wantCall(t, b.sw.Place(t.Context(), script(patientKey, 45*second), sim.Play{}), 0, failure)
	wantCall(t, <-update(), 30*second, failure)
	wantCall(t, <-end(), 45*second, 0)
	wantCall(t, <-endBrief(), 45*second, 0)
	if note := b.awaitCDR(t, account(brief)).Note; !strings.HasSuffix(note, "30 s reported, 15 s not reported; the termination was not delivered within 1s") {
		t.Errorf("the CDR's note is %q", note)
	}
	b.wantMetrics(t, `scpnode_incidents_total{kind="service_warning"}`, fmt.Sprintf(`scpnode_diameter_peer_open{peer="%s"} 0`, b.ocs.Addr()))
	await(t, func() error {
		list, err := b.Client().Alarms(t.Context())
		if err == nil && !slices.ContainsFunc(list.Alarms, func(a cluster.Alarm) bool { return a.Name == "terminations_undelivered" }) {
			err = fmt.Errorf("the alarms are %+v", list.Alarms)
		}
		return err
	})

	check(t, b.ocs.Reopen())
	b.wantSettled(t, account(updating), "IUT", 30)
	if _, cdr := b.wantSettled(t, account(ending), "IUT", 45); !strings.HasSuffix(cdr.Note, "the termination was delivered late") {
		t.Errorf("the CDR's note is %q", cdr.Note)
	}
}

// The server acts on a request and then drops the connection, so only a duplicate can settle it.
func (b *testbed) dropping(t *testing.T) {
	for _, on := range []diameter.RequestType{diameter.Update, diameter.Termination} {
		b.awaitPeers(t, true)
		s := script(patientKey, 45*second)
		b.ocs.Fail(ocs.Failure{Account: account(s), On: on, Kind: ocs.Disconnect, Times: 1})
		record := b.sw.Place(t.Context(), s, sim.Play{})
		if session, _ := b.wantSettled(t, account(s), "IUT", int64(record.Talk/second)); len(session.Requests) != 4 || record.Failure != "" {
			t.Errorf("the switch saw %+v, and the server %d requests", record, len(session.Requests))
		}
	}
}

func (b *testbed) wantMetrics(t *testing.T, lines ...string) {
	t.Helper()
	response, err := http.Get(b.Nodes[0].Admin + "/metrics")
	check(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(t, err)
	for _, line := range lines {
		if !strings.Contains(string(page), line) {
			t.Errorf("the metrics lack %s", line)
		}
	}
}
