package gateway

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/samples"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules/gateway"
	"scpnode/internal/server/config"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

const (
	second = time.Second

	noCredit = number.CauseNormalUnspecified
	rejected = number.CauseCallRejected
	failure  = number.CauseTemporaryFailure
)

func TestCalls(t *testing.T) {
	testkit.Long(t)
	b := startTestbed(t, 3, startServer(t, "127.0.0.1:0"), nil)
	for name, test := range map[string]func(*testing.T){
		"endings": b.endings, "tshark": b.tshark, "orders": b.orders, "identities": b.identities,
		"hang-up in extension": b.hangUpInExtension, "hang-up in re-authorisation": b.hangUpInReauthorisation,
		"late answer": b.lateAnswer, "timed by us": b.timedByUs,
	} {
		t.Run(name, test)
	}
	b.wantEmpty(t)
}

// terminationCauses are by the names of the endings.
var terminationCauses = map[string]diameter.TerminationCause{
	"caller": diameter.Logout, "without MSCC": diameter.Logout, "called": diameter.Logout, "free in call": diameter.Logout,
	"busy": diameter.ServiceNotProvided, "abandoned": diameter.ServiceNotProvided, "no credit": diameter.ServiceNotProvided,
	"announced": diameter.ServiceNotProvided, "final unit": diameter.AuthExpired, "denied in call": diameter.Administrative,
	"nonsense": diameter.BadAnswer, "nonsense with grace": diameter.BadAnswer,
}

func (b *testbed) endings(t *testing.T) {
	for name, c := range map[string]struct {
		key     camel.ServiceKey
		change  func(*sim.Script)
		balance int64
		fail    *ocs.Failure

		talk     time.Duration
		cause    number.CauseValue
		requests string
		used     int64
		check    func(sim.Record) bool
	}{
		"caller":         {talk: 75200 * time.Millisecond, requests: "IUUT", used: 76},
		"without MSCC":   {key: plainKey, talk: 75200 * time.Millisecond, requests: "IUUT", used: 76},
		"called":         {change: func(s *sim.Script) { s.HangUp, s.Variant = sim.Called, camel.CAP4 }, talk: 75200 * time.Millisecond, cause: 16, requests: "IUUT", used: 76},
		"busy":           {change: func(s *sim.Script) { s.Attempts = []sim.Attempt{sim.Busy} }, cause: 17, requests: "IT"},
		"abandoned":      {change: func(s *sim.Script) { s.Attempts = []sim.Attempt{sim.Abandon} }, requests: "IT"},
		"final unit":     {balance: 40, talk: 40 * second, requests: "IUT", used: 40},
		"no credit":      {balance: -1, cause: noCredit, requests: "IT"},
		"unknown":        {fail: &ocs.Failure{Result: 5030}, cause: rejected, requests: "I"},
		"denied in call": {fail: &ocs.Failure{On: diameter.Update, Result: 4010}, talk: 30 * second, cause: rejected, requests: "IUT", used: 30},
		"free in call":   {fail: &ocs.Failure{On: diameter.Update, Result: 4011}, talk: 75200 * time.Millisecond, requests: "IUT", used: 30},
		"announced": {
			key: rulesKey, balance: -1, cause: 63, requests: "IT",
			check: func(r sim.Record) bool { return slices.Equal(r.Announcements, []uint32{55}) },
		},
		"diverted": {
			key: rulesKey, fail: &ocs.Failure{Result: 5030}, requests: "I",
			check: func(r sim.Record) bool { return slices.Equal(r.RoutedTo, []number.Digits{"442079460009"}) },
		},
		"nonsense":            {fail: &ocs.Failure{On: diameter.Update, Kind: ocs.Nonsense, Times: 1}, talk: 30 * second, cause: failure, requests: "IUT", used: 30},
		"nonsense with grace": {key: rulesKey, fail: &ocs.Failure{On: diameter.Update, Kind: ocs.Nonsense, Times: 1}, talk: 40 * second, requests: "IUT", used: 40},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := script(cmp.Or(c.key, patientKey), 75200*time.Millisecond)
			if c.change != nil {
				c.change(&s)
			}
			if c.balance != 0 {
				b.ocs.SetBalance(account(s), max(0, c.balance))
			}
			if c.fail != nil {
				c.fail.Account = account(s)
				b.ocs.Fail(*c.fail)
			}
			record := b.sw.Place(t.Context(), s, sim.Play{})
			wantCall(t, record, c.talk, c.cause)
			if c.check != nil && !c.check(record) {
				t.Errorf("the switch saw %+v", record)
			}
			session, _ := b.wantSettled(t, account(s), c.requests, c.used)
			if last := session.Requests[len(session.Requests)-1]; last.Cause != terminationCauses[name] {
				t.Errorf("the Termination-Cause is %d, want %d", last.Cause, terminationCauses[name])
			}
		})
	}
}

func (b *testbed) timedByUs(t *testing.T) {
	s := script(patientKey, time.Hour)
	s.Variant = camel.INAPCS1
	b.ocs.SetBalance(account(s), 1)
	if record := b.sw.Place(t.Context(), s, sim.Play{Speed: 1}); record.Cause != noCredit || !record.Answered {
		t.Errorf("the switch saw %+v", record)
	}
	b.wantSettled(t, account(s), "IT", (b.awaitCDR(t, account(s)).TalkMs+999)/1000)
}

func (b *testbed) tshark(t *testing.T) {
	var messages []diameter.Message
	var want []string
	for direction, role := range map[dialogue.Direction]string{dialogue.Originating: "0", dialogue.Terminating: "1", dialogue.Forwarded: "2"} {
		s := script(patientKey, 45*second)
		subscriber := s.Calling
		s.Direction = direction
		switch direction {
		case dialogue.Terminating:
			s.Calling, s.Called = "442079460002", subscriber
		case dialogue.Forwarded:
			s.Calling, s.Redirecting = "442079460002", subscriber
		default:
		}
		wantCall(t, b.sw.Place(t.Context(), s, sim.Play{}), 45*second, 0)
		session, _ := b.wantSettled(t, string(subscriber), "IUT", 45)
		for _, r := range session.Requests {
			messages = append(messages, r.Message)
			want = append(want, strings.Join([]string{
				"Session-Id=" + session.ID, "Subscription-Id-Data=" + string(subscriber) + ",001010123456789", "Role-Of-Node=" + role,
				"Calling-Party-Address=tel:+" + string(s.Calling), "Called-Party-Address=tel:+" + string(s.Called), "Requested-Party-Address=",
				"MSC-Address=91447700090000 Destination-Realm=example.net Service-Context-Id=32276@3gpp.org Rating-Group=7 User-Name=scp",
				[]string{
					"CC-Request-Type=1 CC-Request-Number=0 CC-Time=30 Destination-Host= 3GPP-Reporting-Reason=",
					"CC-Request-Type=2 CC-Request-Number=1 CC-Time=30,30 Destination-Host=ocs.example.net 3GPP-Reporting-Reason=3",
					"CC-Request-Type=3 CC-Request-Number=2 CC-Time=15 Termination-Cause=1 3GPP-Reporting-Reason=2",
				}[r.Number],
			}, " "))
		}
	}
	for i, read := range testkit.TsharkDiameter(t, messages...) {
		for field := range strings.FieldsSeq(want[i]) {
			name, value, _ := strings.Cut(field, "=")
			if got := strings.Join(read["diameter."+name], ","); got != value {
				t.Errorf("request %d: tshark reads %s as %q, want %q", i, name, got, value)
			}
		}
	}
}

func (b *testbed) identities(t *testing.T) {
	var hosts []string
	for _, c := range b.ocs.Connections() {
		hosts = append(hosts, c.Peer().Host)
	}
	slices.Sort(hosts)
	if !slices.Equal(hosts, []string{"n1.example.net", "n2.example.net", "n3.example.net"}) {
		t.Errorf("the nodes call themselves %q", hosts)
	}
}

func (b *testbed) orders(t *testing.T) {
	for _, n := range b.Nodes {
		order := func(order diameter.Order, session string, want diameter.Result) {
			t.Helper()
			if got, err := b.ocs.Order(t.Context(), n.ID+".example.net", order, session); err != nil || got != want {
				t.Fatalf("%s answered order %d with %d and %v, want %d", n.ID, order, got, err, want)
			}
		}
		s := script(patientKey, 45*second)
		resume := park(t, b.sw, s, beforeHangUp)
		id := b.awaitRequests(t, s, 2).ID
		order(diameter.Reauthorise, id, diameter.LimitedSuccess)
		b.awaitRequests(t, s, 3)
		order(diameter.Abort, id, diameter.Success)
		session, _ := b.wantSettled(t, account(s), "IUUT", 30)
		wantCall(t, <-resume(), 30*second, rejected)
		if !session.Requests[len(session.Requests)-1].Aborted {
			t.Error("the termination does not say that it was asked for")
		}
		order(diameter.Abort, id, diameter.UnknownSession)
		order(diameter.Reauthorise, "another;client", diameter.UnknownSession)
	}
}

var hangUps = map[sim.HangUp]number.CauseValue{sim.Caller: 0, sim.Called: number.CauseNormalClearing}

// Figures P and R. In INAP the period ends on our own timer, so the simulated SSP is free to hang up.
func (b *testbed) hangUpInExtension(t *testing.T) {
	for hangUp, cause := range hangUps {
		t.Run(string(hangUp), func(t *testing.T) {
			t.Parallel()
			s, answer := script(secondsKey, second), make(chan struct{})
			s.HangUp, s.Variant = hangUp, camel.INAPCS1
			b.ocs.Fail(ocs.Failure{Account: account(s), On: diameter.Update, Until: answer})
			resume := park(t, b.sw, s, beforeReport)
			b.awaitRequests(t, s, 2)
			wantCall(t, <-resume(), second, cause)
			check(t, b.AwaitIdle(t.Context()))
			close(answer)
			b.wantSettled(t, account(s), "IUT", (b.awaitCDR(t, account(s)).TalkMs+999)/1000)
		})
	}
}

func (b *testbed) hangUpInReauthorisation(t *testing.T) {
	for hangUp, cause := range hangUps {
		s, answer := script(patientKey, 45*second), make(chan struct{})
		s.HangUp = hangUp
		resume := park(t, b.sw, s, beforeHangUp)
		b.ocs.Fail(ocs.Failure{Account: account(s), On: diameter.Update, Until: answer})
		_, err := b.ocs.Order(t.Context(), "", diameter.Reauthorise, b.awaitRequests(t, s, 2).ID)
		check(t, err)
		id := b.awaitRequests(t, s, 3).ID
		if got, err := b.ocs.Order(t.Context(), "", diameter.Reauthorise, id); err != nil || got != diameter.Success {
			t.Errorf("an order that crossed an update got %d and %v", got, err)
		}
		record := <-resume()
		wantCall(t, record, 45*second, cause)
		if record.Grants != 2 {
			t.Errorf("the switch had %d grants", record.Grants)
		}
		check(t, b.AwaitIdle(t.Context()))
		close(answer)
		b.wantSettled(t, account(s), "IUUT", 45)
	}
}

func (b *testbed) lateAnswer(t *testing.T) {
	s, answer := script(hastyKey, 45*second), make(chan struct{})
	b.ocs.Fail(ocs.Failure{Account: account(s), On: diameter.Initial, Until: answer})
	wantCall(t, b.sw.Place(t.Context(), s, sim.Play{}), 0, failure)
	close(answer)
	b.wantSettled(t, account(s), "IT", 0)
}

func TestSampleCatalog(t *testing.T) {
	server := startServer(t, "127.0.0.1:0")
	for address, cause := range map[string]number.CauseValue{server.Addr().String(): 0, "": failure} {
		r := rig.Start(t, devcluster.Options{Nodes: 1, OCS: address})
		sw, s := r.Switch(sim.Config{}), script(sampleKey, 0)
		if cause == 0 {
			s.Talk = 45 * second
		}
		wantCall(t, sw.Place(t.Context(), s, sim.Play{}), s.Talk, cause)
		(&testbed{Rig: r}).wantEmpty(t)
	}
	if all := server.Sessions(""); len(all) != 1 || !all[0].Requests[0].Multiple || all[0].Requests[0].Requested != 30 || all[0].Used != 45 {
		t.Errorf("the server saw %+v", all)
	}
}

func TestAtFeatureLevel1(t *testing.T) {
	server := startServer(t, "127.0.0.1:0")
	b := &testbed{ocs: server, Rig: rig.Start(t, devcluster.Options{
		Nodes: 1, OCS: server.Addr().String(), Adjust: func(_ int, f *config.File) {
			f.FeatureLevel, f.Signalling.AnswerWithin = 1, 20*second
		},
		Catalog: fmt.Appendf(samples.FirstRelease, "\n  - {name: patient, key: 10, gateway: {%s}}", patient),
	})}
	s := script(patientKey, 45*second)
	resume := park(t, b.Switch(sim.Config{Timeout: time.Minute}), s, beforeHangUp)
	id := b.awaitRequests(t, s, 2).ID
	if got, err := server.Order(t.Context(), "", diameter.Reauthorise, id); err != nil || got != diameter.LimitedSuccess {
		t.Errorf("the order got %d and %v", got, err)
	}
	wantCall(t, <-resume(), 45*second, 0)
	if note := b.awaitCDR(t, account(s)).Note; note != "session "+id+": 45 s reported" || !strings.HasPrefix(id, "scpnode;") {
		t.Errorf("the CDR's note is %q", note)
	}
}

func TestTheGrantIsOurServices(t *testing.T) {
	credit := func(service, seconds string) diameter.AVP {
		return diameter.AVP{Name: "Multiple-Services-Credit-Control", Members: []diameter.AVP{
			{Name: "Granted-Service-Unit", Members: []diameter.AVP{{Name: "CC-Time", Value: seconds}}},
			{Name: "Service-Identifier", Value: service}, {Name: "Rating-Group", Value: "7"},
			{Name: "Final-Unit-Indication", Members: []diameter.AVP{{Name: "Final-Unit-Action", Value: "0"}}},
		}}
	}
	grants, err := diameter.EncodeAVPs([]diameter.AVP{credit("1", "600"), credit("2", "12")})
	check(t, err)
	self := diameter.Identity{Host: "ocs.example.net", Realm: "example.net"}
	server, err := diameter.Listen(t.Context(), diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}, self,
		func(c *diameter.Connection, r *diameter.Received) {
			answer := append(r.Answer(diameter.Answer{Origin: self, Result: diameter.Success}), grants...)
			binary.BigEndian.PutUint16(answer[2:], uint16(len(answer)))
			c.Send(answer)
		})
	check(t, err)
	defer server.Close()
	b := startTestbed(t, 1, nil, func(int) *gateway.Diameter { return diameterTo(server.Addr().String()) })
	wantCall(t, b.sw.Place(t.Context(), script(identifiedKey, time.Hour), sim.Play{}), 12*second, 0)
}
