package ingress

import (
	"errors"
	"log/slog"
	"reflect"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

const answerWithin = 3 * time.Second

// testEdge is an ingress with one shard. It is its own front end, and knows no protocol.
type testEdge struct {
	*Ingress
	port            Port
	now             engine.Now
	down            bool
	sent, fallbacks int
	receipts        []func(error)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newTestEdge() *testEdge {
	e := &testEdge{Ingress: New(Config{
		Node: "a", Incarnation: 1, Layout: 1, AnswerWithin: answerWithin, Wake: func() {},
		Metrics: metrics.New(slog.New(slog.DiscardHandler)), Level: func() feature.Level { return feature.Latest },
	})}
	e.port = e.Attach(testNetwork{e})
	return e
}

// testNetwork implements FrontEnd and Opening.
type testNetwork struct{ edge *testEdge }

func (n testNetwork) Reaches(*pb.Route, bool) bool { return !n.edge.down }
func (testNetwork) Hear(*pb.Heartbeat, engine.Now) {}
func (testNetwork) Flush(engine.Now)               {}
func (testNetwork) Route() *pb.Route               { return &pb.Route{Node: "a", Incarnation: 1} }

func (n testNetwork) Send(_ *pb.Route, _ []byte, done func(error)) error {
	n.edge.sent++
	n.edge.receipts = append(n.edge.receipts, done)
	return nil
}

func (n testNetwork) FallBack() *pb.CDR {
	n.edge.sent++
	n.edge.fallbacks++
	return &pb.CDR{}
}

// begin takes the first message of a session.
func (e *testEdge) begin() {
	const partition = 9
	network := testNetwork{e}
	input := &pb.Input{Body: &pb.Input_Signal{Signal: pb.Append(nil, &pb.Signal{Route: network.Route()})}}
	if e.port.Admit(partition, e.now) != Admitted || !e.port.SubmitOpening(partition, input, network, e.now) {
		network.FallBack()
	}
}

// flushAt returns the inputs that are due then.
func (e *testEdge) flushAt(now time.Duration) (inputs []*pb.Input) {
	e.now.Steady = now
	_, submissions := e.Flush(e.now)
	for _, s := range submissions[0] {
		inputs = append(inputs, s.GetInputs()...)
	}
	return inputs
}

// answer delivers the first reply to a Begin, echoing a heartbeat of that age.
func (e *testEdge) answer(begin *pb.Input, age time.Duration) {
	answers := pb.Append(nil, &pb.InputSequence{Node: "a", Incarnation: 1, Number: begin.GetNumber()})
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, DialogueId: 4, Answers: answers, Signal: begin.GetSignal()})
	e.Deliver(&pb.Delivery{
		LeaderEpoch: 1, Incarnation: 1, Clock: (e.now.Steady - age).Milliseconds(), Dispatches: []*pb.Dispatch{{Partition: begin.GetPartition(), Effect: effect}},
	}, e.now)
}

// run flushes as a node does for a time, and returns the last inputs that were due.
func (e *testEdge) run(d time.Duration) (inputs []*pb.Input) {
	const tick = 20 * time.Millisecond
	for until := e.now.Steady + d; e.now.Steady < until; {
		if due := e.flushAt(e.now.Steady + tick); len(due) > 0 {
			inputs = due
		}
	}
	return inputs
}

func TestAStallAcrossTheDeadlineLeavesOneAnswer(t *testing.T) {
	const stale = 2 * leader.Lease
	acknowledge := func(e *testEdge, begin *pb.Input, age time.Duration) {
		taken := pb.RefOf(engine.Partition(begin.GetPartition()), begin.GetNumber())
		e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: (e.now.Steady - age).Milliseconds(), Taken: []uint64{uint64(taken)}}, e.now)
	}
	for name, c := range map[string]struct {
		onWaking        func(*testEdge, *pb.Input)
		sent, fallbacks int
	}{
		"no quorum": {func(*testEdge, *pb.Input) {}, 1, 1},
		"the quorum was lost after the commit": {func(e *testEdge, begin *pb.Input) {
			acknowledge(e, begin, stale)
			e.answer(begin, stale)
		}, 1, 1},
		"the leader is heard and commits nothing": {func(e *testEdge, _ *pb.Input) {
			e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: e.now.Steady.Milliseconds()}, e.now)
		}, 1, 1},
		"the leader answers":      {func(e *testEdge, begin *pb.Input) { e.answer(begin, 0) }, 1, 0},
		"the leader has the call": {func(e *testEdge, begin *pb.Input) { acknowledge(e, begin, 0) }, 0, 0},
		"another edge answered, and the quorum was lost": {func(e *testEdge, begin *pb.Input) {
			e.answer(begin, stale)
			e.Hear(&pb.Heartbeat{Node: "b", Done: []uint64{uint64(pb.RefOf(engine.Partition(begin.GetPartition()), 1))}}, e.now)
		}, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			e := newTestEdge()
			e.begin()
			begin := e.flushAt(0)[0]
			e.flushAt(answerWithin + fallbackSlack)
			e.flushAt(answerWithin + fallbackSlack + listenFor) // a second stall is no time spent listening
			if e.sent != 0 {
				t.Fatal("the fallback was given before the bus had been read")
			}
			c.onWaking(e, begin)
			e.run(listenFor)
			if e.sent != c.sent || e.fallbacks != c.fallbacks {
				t.Errorf("%d messages were sent, with %d fallbacks; want %d with %d", e.sent, e.fallbacks, c.sent, c.fallbacks)
			}
			if len(e.openings.waiting) != 0 {
				t.Error("the call is still waited for")
			}
		})
	}
}

// offerRerouted delivers, with a valid lease, a reply to a message that another node read.
func (e *testEdge) offerRerouted(leaderEpoch uint64) {
	signal := &pb.Signal{Route: &pb.Route{Node: "b"}}
	effect := pb.Append(nil, &pb.Effect{Number: 1, Body: &pb.Effect_Signal{Signal: signal}})
	e.Deliver(&pb.Delivery{LeaderEpoch: leaderEpoch, Incarnation: 1, Clock: e.now.Steady.Milliseconds(), Dispatches: []*pb.Dispatch{{Effect: effect}}}, e.now)
}

func TestAReroutedReplyWaitsAfterTheLeaderHasBeenSilent(t *testing.T) {
	const freeze = 600 * time.Millisecond
	type offer struct {
		after       time.Duration
		leaderEpoch uint64
		sent        int
	}
	for name, offers := range map[string][]offer{
		"no silence":                {{heartbeatEvery, 1, 1}},
		"a new leader":              {{freeze, 2, 1}},
		"the leader still leads":    {{freeze, 1, 0}, {doubtFor / 2, 1, 0}, {doubtFor / 2, 1, 1}},
		"the leader is always slow": {{freeze, 1, 0}, {freeze, 1, 1}},
	} {
		e := newTestEdge()
		e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1}, e.now)
		for i, o := range offers {
			e.now.Steady += o.after
			e.offerRerouted(o.leaderEpoch)
			if e.sent != o.sent {
				t.Errorf("%s: after offer %d, %d messages were sent", name, i+1, e.sent)
			}
		}
	}
}

func TestAReplacedLeaderThatWakesRepeatsNoReply(t *testing.T) {
	e := newTestEdge()
	e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1}, e.now)
	e.now.Steady += 600 * time.Millisecond
	e.offerRerouted(1)
	e.Deliver(&pb.Delivery{LeaderEpoch: 2}, e.now) // its successor has had the reply sent
	e.now.Steady += doubtFor
	e.offerRerouted(1)
	if e.sent != 0 {
		t.Error("the reply was repeated")
	}
}

func TestAReplyIsSentOnceAndOnlyWithinTheLease(t *testing.T) {
	e := newTestEdge()
	e.begin()
	begin := e.flushAt(2 * leader.Lease)[0]
	for i, step := range []struct {
		age  time.Duration
		sent int
	}{{leader.Lease, 0}, {leader.Lease - time.Millisecond, 1}, {0, 1}} {
		e.answer(begin, step.age)
		if e.sent != step.sent {
			t.Fatalf("after delivery %d, %d messages were sent", i+1, e.sent)
		}
	}
}

func TestANewProcessListensBeforeItRepeats(t *testing.T) {
	e := newTestEdge()
	e.begin()
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, Signal: e.flushAt(0)[0].GetSignal()})
	for sent, now := range []time.Duration{time.Second, time.Second + leader.Lease} {
		e.now.Steady = now
		e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: now.Milliseconds(), Dispatches: []*pb.Dispatch{{Effect: effect, Repeat: true}}}, e.now)
		if e.sent != sent {
			t.Errorf("at %v, %d messages were sent", now, e.sent)
		}
	}
}

func TestAFullQueueKeepsRoomForLiveCalls(t *testing.T) {
	e := newTestEdge()
	for range MaxNewWork {
		must(e.Ask(0, &pb.Input{}, e.now))
	}
	if _, err := e.Ask(0, &pb.Input{}, e.now); !errors.Is(err, ErrBusy) {
		t.Errorf("a request over the limit: %v", err)
	}
	e.begin()
	if e.sent != 1 || e.Backlog() != MaxNewWork {
		t.Errorf("a new call should get its fallback at once: %d messages sent, backlog %d", e.sent, e.Backlog())
	}
	for range maxInputs - MaxNewWork + 1 {
		e.port.Submit(0, &pb.Input{}, e.now)
	}
	if refused := e.Metrics.Counts()[metrics.QueueFull]; e.Backlog() != maxInputs || refused != 3 {
		t.Errorf("the backlog is %d, with %d refused", e.Backlog(), refused)
	}
	if inputs := e.flushAt(0); len(inputs) != window {
		t.Errorf("%d inputs are in flight, want %d", len(inputs), window)
	}
}

func TestReroutedRepliesAreConfirmedAgainForAWhile(t *testing.T) {
	var s reroutedReplies
	for n := range uint64(maxRerouted + 1) {
		s.add(pb.RefOf(0, n), time.Second)
	}
	if due := s.due(time.Second); len(due) != maxRerouted || pb.Ref(due[0]).Number() != 1 {
		t.Errorf("%d are repeated, from %v", len(due), due[0])
	}
	for _, step := range []struct {
		after time.Duration
		want  int
	}{{heartbeatEvery / 2, 0}, {repeatReroutedFor, maxRerouted}, {repeatReroutedFor + heartbeatEvery, 0}} {
		if due := s.due(time.Second + step.after); len(due) != step.want {
			t.Errorf("after %v, %d are repeated", step.after, len(due))
		}
	}
}

func TestAnInputThatArrivesDuringAFlushHasNoAge(t *testing.T) {
	e := newTestEdge()
	e.now.Steady = time.Second
	e.begin()
	if age := e.flushAt(time.Second - 2*time.Millisecond)[0].GetAge(); age != 0 {
		t.Errorf("its age is %d ms", age)
	}
}

func TestADeclinedOfferStaysDeclinedWhenTheLinkReturns(t *testing.T) {
	e := newTestEdge()
	e.begin()
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, Signal: e.flushAt(0)[0].GetSignal()})
	for i, step := range []struct {
		down    bool
		attempt uint32
		sent    int
	}{{true, 1, 0}, {false, 1, 0}, {false, 2, 1}} {
		e.down = step.down
		e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Dispatches: []*pb.Dispatch{{Effect: effect, Attempt: step.attempt}}}, e.now)
		if e.sent != step.sent {
			t.Fatalf("after offer %d, %d messages were sent", i+1, e.sent)
		}
	}
}

func TestRecentRefsKeepAtLeastTheirSizeAndNoOthers(t *testing.T) {
	const size = 1000
	s, nth := recentRefs{size: size}, func(n int) pb.Ref { return pb.RefOf(uint8(n%3), uint64(n)) }
	for n := range 5 * size {
		if s.has(nth(n)) {
			t.Fatalf("it has %d before that was added", n)
		}
		s.add(nth(n))
		s.add(nth(n)) // a repeat takes no room
		if !s.has(nth(max(0, n-size+1))) || n >= 2*size && s.has(nth(n-2*size)) {
			t.Fatalf("after %d it has lost one too soon, or kept one too long", n)
		}
	}
}

func TestOneInputCanBeAskedTwice(t *testing.T) {
	e, input := newTestEdge(), &pb.Input{}
	must(e.Ask(0, input, e.now))
	must(e.Ask(0, input, e.now))
	if sent := e.flushAt(0); len(sent) != 2 || sent[0].GetNumber() != 1 || sent[1].GetNumber() != 2 {
		t.Errorf("these are sent: %v", sent)
	}
}

func TestAHeartbeatHasTheWallClockFromTheSecondLevel(t *testing.T) {
	for level, want := range map[feature.Level]int64{feature.First: 0, feature.Second: 1234} {
		e := newTestEdge()
		e.Level = func() feature.Level { return level }
		if heartbeat, _ := e.Flush(engine.Now{Wall: time.UnixMilli(1234)}); heartbeat.GetWallTime() != want {
			t.Errorf("at level %d it has %d", level, heartbeat.GetWallTime())
		}
	}
}

func TestACallWaitsForItsShardAfterASlowStart(t *testing.T) {
	e := newTestEdge()
	e.now.Steady = 10 * answerWithin // which the node spent replaying its log
	e.Started = e.now.Steady
	e.begin()
	if e.sent != 0 {
		t.Error("it got its fallback at once")
	}
}

func TestEachKindsExternalRequestsReachItsOwnConnector(t *testing.T) {
	e, got := newTestEdge(), map[string][]string{}
	e.Connectors = map[string]services.Connector{}
	for _, kind := range []string{"", "fraud", "loyalty"} {
		e.Connectors[kind] = connectorFunc(func(entry services.OutboxEntry, _ func([]byte)) error {
			got[kind] = append(got[kind], string(entry.Request))
			return nil
		})
	}
	for i, kind := range []string{"loyalty", "", "fraud", "unknown"} {
		e.deliverExternalRequest(uint64(i+1), kind)
	}
	if want := map[string][]string{"": {""}, "fraud": {"fraud"}, "loyalty": {"loyalty"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("the connectors got %q", got)
	}
	heartbeat, _ := e.Flush(e.now)
	if declined := heartbeat.GetDeclined(); len(declined) != 1 || pb.Ref(declined[0].GetEffect()).Number() != 4 {
		t.Errorf("the edge declined %v, want only the request without a connector", declined)
	}
}
