// Package gateway tests the Diameter gateway on real processes, from the SSP's wire to the OCS's.
package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/modules/gateway"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// The service keys that these tests add to the sample's. Only those that test a timer have a short one.
const (
	prepaidKey, sampleKey = 1, 4

	patientKey, plainKey, rulesKey = 10, 11, 12
	hastyKey, hastyFreeKey         = 13, 14
	briefKey, impatientKey         = 15, 16
	secondsKey, atMostOnceKey      = 17, 18
	identifiedKey                  = 19
)

const (
	patient = "realm: example.net, initial_tx: 18s, update_tx: 18s, late_answer: 1m"
	hasty   = "realm: example.net, initial_tx: 100ms, update_tx: 18s, late_answer: 1m"
)

var testCatalog = fmt.Appendf(slices.Clone(catalog.Sample), `
  - {name: patient, key: 10, gateway: {%[1]s, rating_group: 7, avps: [{name: User-Name, value: scp}]}}
  - {name: plain, key: 11, gateway: {%[1]s, multiple_services: false}}
  - name: rules
    key: 12
    gateway: {%[1]s, rules: [
      {results: [4012], action: announce, announcement: {messages: [55]}, cause: 63},
      {results: [5030], action: divert, to: "442079460009"},
      {results: [bad_answer], action: grace, grace: 10s}]}
  - {name: hasty, key: 13, gateway: {%[2]s}}
  - {name: hasty-free, key: 14, gateway: {%[2]s, failure_handling: continue}}
  - {name: brief, key: 15, gateway: {%[1]s, keep_for: 1s}}
  - {name: impatient, key: 16, gateway: {realm: example.net, initial_tx: 100ms, update_tx: 100ms, late_answer: 3s}}
  - {name: seconds, key: 17, gateway: {%[1]s, request: 1s}}
  - {name: at-most-once, key: 18, gateway: {%[1]s, in_doubt: unconfirmed}}
  - {name: identified, key: 19, gateway: {%[1]s, rating_group: 7, service_identifier: 2}}
`, patient, hasty)

// testbed is a cluster, an SSP and an OCS.
type testbed struct {
	*rig.Rig
	sw  *sim.Switch
	ocs *ocs.Server
}

func startServer(tb testing.TB, address string) *ocs.Server {
	tb.Helper()
	config := ocs.Config{At: diameter.Endpoint{Transport: diameter.TCP, Address: address}, Balance: 1e9}
	if _, isTest := tb.(*testing.T); isTest {
		config.Keep = 64
	}
	server, err := ocs.Start(config)
	check(tb, err)
	tb.Cleanup(func() { _ = server.Close() }) // the test may have closed it
	return server
}

// holdAddress returns an address that no other test takes, even while nothing listens there.
func holdAddress(tb testing.TB) string {
	tb.Helper()
	var holder devcluster.Cluster
	free, err := holder.FreeAddresses(1)
	check(tb, err)
	tb.Cleanup(func() { check(tb, holder.Close()) })
	return string(free[0])
}

// diameterTo returns the section for one OCS on TCP.
func diameterTo(address string) *gateway.Diameter {
	d := gateway.NewDiameter()
	d.OriginRealm, d.Reconnect, d.Peers = "example.net", 500*time.Millisecond, []gateway.DiameterPeer{{Address: address}}
	return d
}

// startTestbed gives each node the section that peers returns, or by default the server's address.
func startTestbed(tb testing.TB, nodes int, server *ocs.Server, peers func(node int) *gateway.Diameter) *testbed {
	tb.Helper()
	if peers == nil {
		peers = func(int) *gateway.Diameter { return diameterTo(server.Addr().String()) }
	}
	b := &testbed{ocs: server, Rig: rig.Start(tb, devcluster.Options{Nodes: nodes, Catalog: testCatalog, Adjust: func(i int, f *config.File) {
		f.Sections = config.Sections{gateway.ConfigKey: peers(i)}
		f.Signalling.AnswerWithin = 20 * time.Second
	}})}
	b.sw = b.Switch(sim.Config{Timeout: time.Minute})
	b.awaitPeers(tb, true)
	return b
}

func (b *testbed) awaitPeers(tb testing.TB, open bool) {
	tb.Helper()
	for _, n := range b.Nodes {
		await(tb, func() error {
			status, err := gateway.ReadStatus(tb.Context(), b.Client().At(n.Admin))
			if slices.ContainsFunc(status.Peers, func(p diameter.PeerStatus) bool { return p.Open != open }) {
				return fmt.Errorf("the peers of %s are %+v", n.ID, status.Peers)
			}
			return err
		})
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func await(tb testing.TB, try func() error) {
	tb.Helper()
	check(tb, devcluster.Await(tb.Context(), try))
}

var lastAccount atomic.Int32

// script is a call from an account of its own.
func script(key camel.ServiceKey, talk time.Duration) sim.Script {
	calling := number.Digits(fmt.Sprintf("4477009%05d", lastAccount.Add(1)))
	return sim.Script{Variant: camel.CAP2, ServiceKey: key, Calling: calling, Called: "442079460001", Talk: talk}
}

// The points at which a call of 45 s can be parked.
const (
	beforeBegin = iota
	beforeAnswer
	beforeReport
	beforeHangUp
)

// park plays a call up to a point. The function that it returns lets it go on.
func park(tb testing.TB, sw *sim.Switch, s sim.Script, point int) (resume func() <-chan sim.Record) {
	parked, gate, open, record := make(chan struct{}), make(chan struct{}), make(chan struct{}), make(chan sim.Record, 1)
	close(open)
	reached := -1
	next := func() <-chan struct{} {
		reached++
		if reached != point {
			return open
		}
		close(parked)
		return gate
	}
	go func() {
		<-next()
		record <- sw.Place(tb.Context(), s, sim.Play{Gate: next})
	}()
	select {
	case <-parked:
	case r := <-record:
		tb.Fatalf("the call ended early: %+v", r)
	}
	return func() <-chan sim.Record { close(gate); return record }
}

func wantCall(tb testing.TB, r sim.Record, talk time.Duration, cause number.CauseValue) {
	tb.Helper()
	if r.Failure != "" || r.Talk != talk || r.Cause != cause {
		tb.Errorf("the switch saw %+v, want %v of talk and cause %d", r, talk, cause)
	}
}

func account(s sim.Script) string { return string(s.Calling) }

// awaitRequests waits until the server has seen this many of a call's requests.
func (b *testbed) awaitRequests(tb testing.TB, s sim.Script, n int) (session ocs.Session) {
	tb.Helper()
	await(tb, func() error {
		if all := b.ocs.Sessions(account(s)); len(all) > 0 && len(all[0].Requests) >= n {
			session = all[0]
			return nil
		}
		return errors.New("the request has not come")
	})
	return session
}

func (b *testbed) awaitCDR(tb testing.TB, account string) (cdr cluster.CDR) {
	tb.Helper()
	await(tb, func() error {
		all, err := b.Client().AllCDRs(tb.Context())
		all = slices.DeleteFunc(all, func(c cluster.CDR) bool { return string(c.Account) != account })
		if len(all) != 1 {
			return cmp.Or(err, fmt.Errorf("%s has %d CDRs", account, len(all)))
		}
		cdr = all[0]
		return nil
	})
	return cdr
}

// wantSettled checks that an account has had one session, within the rules, that has ended with these requests.
func (b *testbed) wantSettled(tb testing.TB, account, requests string, used int64) (ocs.Session, cluster.CDR) {
	tb.Helper()
	cdr := b.awaitCDR(tb, account) // which is written when the session ends
	all := b.ocs.Sessions(account)
	if len(all) != 1 {
		tb.Fatalf("%s has %d sessions, and the CDR %+v", account, len(all), cdr)
	}
	s, got := all[0], ""
	for _, r := range s.Requests {
		if !r.Duplicate {
			got += strings.ToUpper(r.Type.String()[:1])
		}
	}
	if reserved := b.ocs.Account(account).Reserved; got != requests || s.Used != used || s.Open || reserved != 0 || len(s.Faults) > 0 {
		tb.Errorf("the server saw %s with %d s used, open %v, %d s reserved and the faults %q; want %s with %d s",
			got, s.Used, s.Open, reserved, s.Faults, requests, used)
	}
	if origin := s.Requests[0].Origin.Host; !strings.HasPrefix(s.ID, origin+";") {
		tb.Errorf("the session %s is from %s", s.ID, origin)
	}
	if !strings.Contains(cdr.Note, fmt.Sprintf("session %s: %d s reported", s.ID, used)) {
		tb.Errorf("the CDR's note is %q", cdr.Note)
	}
	return s, cdr
}

// wantEmpty waits until the cluster holds nothing for any call.
func (b *testbed) wantEmpty(tb testing.TB) {
	tb.Helper()
	await(tb, func() error {
		overview, err := b.Client().Cluster(tb.Context())
		if overview.Dialogues+overview.Lingering > 0 {
			return fmt.Errorf("%d calls are live, and %d linger", overview.Dialogues, overview.Lingering)
		}
		return err
	})
}
