package stp

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sctp"
)

// shortCredit is how long a call in CAP 1 can pay for. An STP must have failed by then.
const shortCredit = 20 * time.Second

// osmo-stp does no GTT, and routes by DPC alone. So the SCCP addresses route on GT, the OPC is the SSP's own, and a
// reply that went to an STP's point code would be lost.
func TestCallsThroughTwoOsmoSTPsOutliveEither(t *testing.T) {
	testkit.Long(t)
	testkit.Program(t, "osmo-stp")
	if !testkit.KernelSCTP(t) {
		return
	}
	a, b := testkit.OsmoSTPAt(t, 1), testkit.OsmoSTPAt(t, 2)
	patient := sctp.Config{AssociationRetransmissions: 200}
	r := startCluster(t, func(i int, s *config.Signalling) {
		s.Listeners = nil
		for _, stp := range []*testkit.STP{a, b} {
			s.Links = append(s.Links, config.Link{
				Association: config.Association{
					Transport: m3ua.SCTP, Heartbeat: 30 * time.Second, SCTP: config.SCTP(patient), STPPointCode: new(m3ua.PointCode(stp.PointCode)),
				},
				Remote: stp.Address, Local: stp.SCP[i].Local, RoutingContext: new(m3ua.RoutingContext(stp.SCP[i].RoutingContext)),
				TrafficMode: m3ua.Loadshare, AckTimeout: 10 * time.Second, AuditInterval: time.Second, MaxBackoff: 500 * time.Millisecond,
			})
		}
	})
	c := sim.Config{Timeout: time.Minute, GlobalTitle: sim.DefaultGlobalTitle}
	for priority, stp := range []*testkit.STP{a, b} {
		c.Links = append(c.Links, m3ua.LinkConfig{
			Transport: m3ua.SCTP, SCTP: patient, Remote: stp.Address, Local: stp.Switch.Local, Heartbeat: m3ua.Heartbeat{Interval: 30 * time.Second},
			RoutingContext: m3ua.Some(m3ua.RoutingContext(stp.Switch.RoutingContext)), TrafficMode: m3ua.Override,
			Priority: uint8(priority), AuditInterval: time.Second, MaxBackoff: 500 * time.Millisecond,
		})
	}
	sw := r.Switch(c)
	awaitRoutes(r, sw, 2)

	// The SSP prefers A, so these calls begin there.
	calls := answerCalls(t, r, sw, 447700900100)
	a.Stop()
	awaitRoutes(r, sw, 1)
	calls.wantRightEndings()

	calls = answerCalls(t, r, sw, 447700900200)
	a.Start()
	awaitRoutes(r, sw, 2)
	b.Stop()
	awaitRoutes(r, sw, 1)
	calls.wantRightEndings()
}

// awaitRoutes waits until the SSP and each node have that many links in service.
func awaitRoutes(r *rig.Rig, sw *sim.Switch, want int) {
	unavailable := func(d m3ua.DestinationStatus) bool { return d.State == m3ua.Unavailable }
	outOfService := func(l m3ua.AssociationStatus) bool {
		return !isActive(l) || slices.ContainsFunc(l.Destinations, unavailable)
	}
	r.Await(func() error {
		up := 0
		for _, state := range sw.LinkStates() {
			if state == sim.LinkUp {
				up++
			}
		}
		if up != want {
			return fmt.Errorf("the SSP should have %d links in service: %v", want, sw.LinkStates())
		}
		for _, n := range r.Nodes {
			if links := slices.DeleteFunc(r.Status(n).Links, outOfService); len(links) != want {
				return fmt.Errorf("%s should have %d links in service: %+v", n.ID, want, links)
			}
		}
		return nil
	})
}

// The simulated STPs translate GTs. Each takes only replies that have its own point code as DPC.
func TestCallsThroughATranslatingPairOutliveEither(t *testing.T) {
	testkit.Long(t)
	for name, c := range map[string]struct {
		failing int // which of the manual's links
		// linksOf picks a node's links.
		linksOf func(node int, both []config.Link) []config.Link
	}{
		"as in the manual": {0, func(_ int, both []config.Link) []config.Link { return both }},
		"on different nodes": {1, func(node int, both []config.Link) []config.Link {
			return both[node%2 : node%2+1]
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			example := manualsPair(t)
			var stps []sim.STP // the SSP uses the first while that works
			for _, i := range []int{c.failing, 1 - c.failing} {
				stps = append(stps, sim.STP{
					PointCode: *example.Links[i].Association.STPPointCode, Listener: &m3ua.ListenerConfig{Address: "127.0.0.1:0"},
				})
			}
			sw, err := sim.Connect(t.Context(), sim.Config{STPs: stps, Translated: true, Timeout: time.Minute})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(sw.Close)
			for i := range example.Links {
				link := &example.Links[i]
				link.Association.Transport, link.Local = m3ua.TCP, ""
				link.Association.Heartbeat, link.Remote = 30*time.Second, sw.STPAddress(*link.Association.STPPointCode)
			}
			links := 0
			r := startCluster(t, func(node int, s *config.Signalling) {
				s.PointCode, s.GlobalTitle, s.Listeners = example.PointCode, example.GlobalTitle, nil
				s.Links = c.linksOf(node, example.Links)
				links += len(s.Links)
			})
			r.Check(sw.AwaitLinks(t.Context(), links))

			calls := answerCalls(t, r, sw, 447700900100)
			r.Check(sw.FailSTP(stps[0].PointCode))
			calls.wantRightEndings()
			if sw.Misrouted() > 0 {
				t.Errorf("%d replies had addresses that an STP cannot route", sw.Misrouted())
			}
		})
	}
}

// manualsPair returns the first example of the manual's page.
func manualsPair(t *testing.T) config.Signalling {
	t.Helper()
	page, err := os.ReadFile("../../../../docs/operators/signalling.md")
	if err != nil {
		t.Fatal(err)
	}
	type file struct {
		Signalling config.Signalling `yaml:"signalling"`
	}
	// A kernel without SCTP would refuse the example, and TCP has no multi-homing.
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(page)[1]
	example = regexp.MustCompile(`transport: sctp|/[0-9.]+`).ReplaceAll(example, nil)
	f, err := yamlfile.Parse[file]("signalling.md", example)
	if err != nil {
		t.Fatal(err)
	}
	if warnings := f.Signalling.Warnings(); len(warnings) > 0 {
		t.Errorf("config check warns of the example: %q", warnings)
	}
	return f.Signalling
}

func startCluster(t *testing.T, adjust func(node int, s *config.Signalling)) *rig.Rig {
	t.Helper()
	return rig.Start(t, devcluster.Options{
		Catalog: rig.Catalog{Services: []string{rig.Patient}}.YAML(t),
		Adjust: func(i int, f *config.File) {
			f.Signalling.AnswerWithin = 20 * time.Second
			adjust(i, &f.Signalling)
		},
	})
}

// liveCalls are answered calls, each of which will end in another way.
type liveCalls struct {
	t *testing.T
	r *rig.Rig

	// reported are in CAP 2 and later, and end with a hang-up.
	reported []sim.Script
	// The SCP times cap1HangUp and cap1NoCredit, and must release the latter with no message from the SSP.
	cap2NoCredit, cap1HangUp, cap1NoCredit sim.Script

	held, cut, hangingUp, waiting *sim.Lockstep
	// cap1HangUp was answered between these times.
	beforeAnswer, afterAnswer time.Time
}

const cap2Credit = 45 * time.Second

func answerCalls(t *testing.T, r *rig.Rig, sw *sim.Switch, firstAccount int) *liveCalls {
	t.Helper()
	call := func(account int, variant camel.Variant, talk time.Duration, hangUp sim.HangUp) sim.Script {
		script := rig.Call(services.Number(fmt.Sprint(firstAccount+account)), talk)
		script.Variant, script.HangUp = variant, hangUp
		return script
	}
	c := &liveCalls{
		t: t, r: r,
		reported: []sim.Script{
			call(0, camel.CAP2, 70*time.Second, sim.Caller), call(1, camel.CAP2, 12*time.Second, sim.Called), call(2, camel.CAP4, 40*time.Second, sim.Called),
		},
		cap2NoCredit: call(3, camel.CAP2, time.Hour, sim.Caller),
		cap1HangUp:   call(4, camel.CAP1, time.Minute, sim.Called),
		cap1NoCredit: call(5, camel.CAP1, time.Hour, sim.Caller),
	}
	r.FundCallers(credit, append(c.reported, c.cap1HangUp)...)
	r.FundCallers(devcluster.Price(cap2Credit), c.cap2NoCredit)
	r.FundCallers(devcluster.Price(shortCredit), c.cap1NoCredit)

	c.held = sw.Lockstep(t.Context(), c.reported)
	c.cut = sw.Lockstep(t.Context(), []sim.Script{c.cap2NoCredit})
	c.hangingUp = sw.Lockstep(t.Context(), []sim.Script{c.cap1HangUp})
	c.waiting = sw.Lockstep(t.Context(), []sim.Script{c.cap1NoCredit})
	read := c.messagesRead()
	c.beforeAnswer = time.Now()
	for _, calls := range []*sim.Lockstep{c.held, c.cut, c.hangingUp, c.waiting} {
		calls.Step()
	}
	// What is still inside an STP dies with it, and nothing acknowledges an answer.
	r.Await(func() error {
		if got, want := c.messagesRead()-read, len(c.reported)+3; got < want {
			return fmt.Errorf("the nodes have read %d of %d answers", got, want)
		}
		return nil
	})
	r.Quiesce()
	c.afterAnswer = time.Now()
	return c
}

func (c *liveCalls) messagesRead() (sum int) {
	for _, n := range c.r.Nodes {
		sum += c.r.Metric(n, `m3ua_data_total.direction="in".`)
	}
	return sum
}

func (c *liveCalls) wantRightEndings() {
	t, r := c.t, c.r
	t.Helper()
	if c.waiting.Live() != 1 {
		t.Fatalf("the call with %v of credit ended before the STP failed: %+v", shortCredit, c.waiting.Finish())
	}
	least := time.Since(c.afterAnswer)
	hungUp := c.hangingUp.Finish()[0]
	cdr := r.CDR(c.cap1HangUp.Calling)
	most := time.Since(c.beforeAnswer)
	const tick = 100 * time.Millisecond // of a CDR's talk time
	talk := time.Duration(cdr.TalkMs) * time.Millisecond
	if hungUp.Failure != "" || cdr.Ending != "called_hung_up" || cdr.Estimated || talk < least-tick || talk > most+tick {
		t.Errorf("a call in CAP 1 talked for %v to %v: %+v, %+v", least, most, hungUp, cdr)
	}
	r.WantBalance(services.Number(c.cap1HangUp.Calling), credit-devcluster.Price(talk))

	records := c.held.Finish()
	if cut := c.cut.Finish()[0]; cut.Failure != "" || cut.Talk != cap2Credit {
		t.Errorf("a call in CAP 2 should have been cut after %v: %+v", cap2Credit, cut)
	}
	c.wantAllSpent(c.cap2NoCredit, cap2Credit)

	r.Await(func() error {
		if c.waiting.Live() > 0 {
			return fmt.Errorf("a call in CAP 1 is still up, with credit for %v", shortCredit)
		}
		return nil
	})
	if released := c.waiting.Finish()[0]; released.Failure != "" || released.Cause != number.CauseNormalUnspecified {
		t.Errorf("a call in CAP 1 should have been released for want of credit: %+v", released)
	}
	c.wantAllSpent(c.cap1NoCredit, shortCredit)
	r.WantExact(credit, c.reported, records)
}

func (c *liveCalls) wantAllSpent(script sim.Script, talk time.Duration) {
	c.t.Helper()
	cdr := c.r.CDR(script.Calling)
	// A leader that stalls releases a call that it times late, and must then mark the CDR.
	stalled := script.TimedBySCP() && cdr.Ended.Sub(cdr.Answered) > talk+500*time.Millisecond
	if cdr.Ending != "no_credit" || cdr.Estimated && !stalled || cdr.Charge != devcluster.Price(talk) {
		c.t.Errorf("the CDR should have all of %v, and no credit as its ending: %+v", talk, cdr)
	}
	c.r.WantBalance(services.Number(script.Calling), 0)
}
