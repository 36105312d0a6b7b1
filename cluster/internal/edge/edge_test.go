package edge

import (
	"bytes"
	"errors"
	"log/slog"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/lab/sim"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const answerWithin = 3 * time.Second

// bench is an edge with one shard, and the wire under it.
type bench struct {
	*Edge
	catalogVersion *engine.CatalogVersion
	now            engine.Now
	down           bool
	sent           int
	replies        []tcap.Message
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newBench() *bench {
	b := &bench{catalogVersion: &engine.CatalogVersion{Catalog: must(yamlfile.Parse[catalog.Catalog]("sample", catalog.Sample))}}
	b.Edge = New(Config{
		Node: "a", Incarnation: 1, Layout: 1, Subsystems: []sccp.SSN{sccp.SSNCAP}, AnswerWithin: answerWithin, Registry: b, Wire: b,
		Metrics: metrics.New(slog.New(slog.DiscardHandler)), Spool: func(*pb.CDR) {}, Wake: func() {},
		Level: func() feature.Level { return feature.Latest },
	})
	return b
}

func (b *bench) Catalog() *engine.CatalogVersion                       { return b.catalogVersion }
func (*bench) Lookup(services.Number, time.Time) (number.Digits, bool) { return "", false }
func (b *bench) Alive(m3ua.AssociationID) bool                         { return !b.down }

func (b *bench) Reach(m3ua.PointCode) m3ua.Reach {
	if b.down {
		return m3ua.None
	}
	return m3ua.Known
}

func (b *bench) SendTracked(_ m3ua.AssociationID, pd m3ua.ProtocolData, _ func(error)) error {
	b.sent, b.replies = b.sent+1, append(b.replies, must(tcap.Decode(must(sccp.Decode(bytes.Clone(pd.Data))).Data)))
	return nil
}

func (b *bench) receive(m tcap.Message) {
	address := sccp.SSNAddress(1, sccp.SSNCAP)
	unit := sccp.Message{Type: sccp.UDT, Called: address, Calling: address, Data: must(m.Append(nil))}
	b.Receive(1, m3ua.ProtocolData{OPC: 1, SI: serviceSCCP, Data: must(unit.Append(nil))}, b.now)
}

func (b *bench) begin() {
	b.receive(sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "442079460000"}, 1).Begin()[0])
}

// flushAt returns the inputs that are due then.
func (b *bench) flushAt(now time.Duration) (inputs []*pb.Input) {
	b.now.Steady = now
	_, submissions := b.Flush(b.now)
	for _, s := range submissions[0] {
		inputs = append(inputs, s.GetInputs()...)
	}
	return inputs
}

// answer delivers the first reply to a Begin, echoing a heartbeat of that age.
func (b *bench) answer(begin *pb.Input, age time.Duration) {
	answers := pb.Append(nil, &pb.InputSequence{Node: "a", Incarnation: 1, Number: begin.GetNumber()})
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, DialogueId: 4, Answers: answers, Signal: begin.GetSignal()})
	b.Deliver(&pb.Delivery{
		LeaderEpoch: 1, Incarnation: 1, Clock: (b.now.Steady - age).Milliseconds(), Dispatches: []*pb.Dispatch{{Partition: begin.GetPartition(), Effect: effect}},
	}, b.now)
}

func TestAReplyAfterTheFallbackCancelsTheCall(t *testing.T) {
	b := newBench()
	b.begin()
	begin := b.flushAt(0)[0]
	if again := b.flushAt(answerWithin); b.sent != 1 || again[0].GetAnsweredAtEdge() == nil || again[0].GetNumber() != begin.GetNumber() {
		t.Fatalf("%d messages were sent, and the Begin's place has %v", b.sent, again[0])
	}
	b.answer(begin, 0)
	if inputs := b.flushAt(answerWithin); b.sent != 1 || inputs[len(inputs)-1].GetRefusedDialogue() != 4 {
		t.Errorf("%d messages were sent, and the inputs are %v", b.sent, inputs)
	}
}

func TestACallIsLeftToTheShardWhenTheLinkIsDown(t *testing.T) {
	b := newBench()
	b.begin()
	begin := b.flushAt(0)[0]
	b.down = true
	if again := b.flushAt(answerWithin); b.sent != 0 || again[0].GetSignal() == nil {
		t.Fatalf("%d messages were sent, and the Begin's place has %v", b.sent, again[0])
	}
	b.down = false
	if b.answer(begin, 0); b.sent != 1 {
		t.Error("the shard's reply was not sent")
	}
}

// run flushes as a node does for a time, and returns the last inputs that were due.
func (b *bench) run(d time.Duration) (inputs []*pb.Input) {
	const tick = 20 * time.Millisecond
	for until := b.now.Steady + d; b.now.Steady < until; {
		if due := b.flushAt(b.now.Steady + tick); len(due) > 0 {
			inputs = due
		}
	}
	return inputs
}

func TestAStallAcrossTheDeadlineLeavesOneAnswer(t *testing.T) {
	const stale = 2 * leader.Lease
	acknowledge := func(b *bench, begin *pb.Input, age time.Duration) {
		taken := pb.RefOf(engine.Partition(begin.GetPartition()), begin.GetNumber())
		b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: (b.now.Steady - age).Milliseconds(), Taken: []uint64{uint64(taken)}}, b.now)
	}
	for name, c := range map[string]struct {
		onWaking        func(*bench, *pb.Input)
		sent, fallbacks int
	}{
		"no quorum": {func(*bench, *pb.Input) {}, 1, 1},
		"the quorum was lost after the commit": {func(b *bench, begin *pb.Input) {
			acknowledge(b, begin, stale)
			b.answer(begin, stale)
		}, 1, 1},
		"the leader is heard and commits nothing": {func(b *bench, _ *pb.Input) {
			b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: b.now.Steady.Milliseconds()}, b.now)
		}, 1, 1},
		"the leader answers":      {func(b *bench, begin *pb.Input) { b.answer(begin, 0) }, 1, 0},
		"the leader has the call": {func(b *bench, begin *pb.Input) { acknowledge(b, begin, 0) }, 0, 0},
		"another edge answered, and the quorum was lost": {func(b *bench, begin *pb.Input) {
			b.answer(begin, stale)
			b.Hear(&pb.Heartbeat{Node: "b", Done: []uint64{uint64(pb.RefOf(engine.Partition(begin.GetPartition()), 1))}}, b.now)
		}, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench()
			b.begin()
			begin := b.flushAt(0)[0]
			b.flushAt(answerWithin + fallbackSlack)
			b.flushAt(answerWithin + fallbackSlack + listenFor) // a second stall is no time spent listening
			if b.sent != 0 {
				t.Fatal("the fallback was given before the bus had been read")
			}
			c.onWaking(b, begin)
			b.run(listenFor)
			if fallbacks := int(b.Metrics.Counts()[metrics.Fallback]); b.sent != c.sent || fallbacks != c.fallbacks {
				t.Errorf("%d messages were sent, with %d fallbacks; want %d with %d", b.sent, fallbacks, c.sent, c.fallbacks)
			}
			if len(b.begins.waiting) != 0 {
				t.Error("the call is still waited for")
			}
		})
	}
}

func TestALateFallbackLeavesItsRecordInPlaceOfTheBegin(t *testing.T) {
	b := newBench()
	b.begin()
	begin := b.flushAt(0)[0]
	b.flushAt(time.Minute)
	inputs := b.run(listenFor + resendAfter)
	if len(inputs) != 1 || inputs[0].GetAnsweredAtEdge().GetEnding() != "fallback" || inputs[0].GetNumber() != begin.GetNumber() {
		t.Errorf("the inputs are %v", inputs)
	}
}

// offerAsStandIn delivers, with a valid lease, a reply to a message that another node read.
func (b *bench) offerAsStandIn(epoch uint64) {
	address := must(sccp.SSNAddress(1, sccp.SSNCAP).Append(nil))
	signal := &pb.Signal{
		Route: &pb.Route{Node: "b", SwitchAddress: address, OwnAddress: address},
		Tcap:  must(tcap.Message{Type: tcap.End, DTID: tcap.IDFromUint32(1)}.Append(nil)),
	}
	effect := pb.Append(nil, &pb.Effect{Number: 1, Body: &pb.Effect_Signal{Signal: signal}})
	b.Deliver(&pb.Delivery{LeaderEpoch: epoch, Incarnation: 1, Clock: b.now.Steady.Milliseconds(), Dispatches: []*pb.Dispatch{{Effect: effect}}}, b.now)
}

func TestAStandInDoubtsALeaderThatHasBeenSilent(t *testing.T) {
	const freeze = 600 * time.Millisecond
	type offer struct {
		after time.Duration
		epoch uint64
		sent  int
	}
	for name, offers := range map[string][]offer{
		"no silence":                  {{heartbeatEvery, 1, 1}},
		"a new leader":                {{freeze, 2, 1}},
		"the leader is still in post": {{freeze, 1, 0}, {doubtFor / 2, 1, 0}, {doubtFor / 2, 1, 1}},
		"the leader is always slow":   {{freeze, 1, 0}, {freeze, 1, 1}},
	} {
		b := newBench()
		b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1}, b.now)
		for i, o := range offers {
			b.now.Steady += o.after
			if b.offerAsStandIn(o.epoch); b.sent != o.sent {
				t.Errorf("%s: after offer %d, %d messages were sent", name, i+1, b.sent)
			}
		}
	}
}

func TestAReplacedLeaderThatWakesRepeatsNoReply(t *testing.T) {
	b := newBench()
	b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1}, b.now)
	b.now.Steady += 600 * time.Millisecond
	b.offerAsStandIn(1)
	b.Deliver(&pb.Delivery{LeaderEpoch: 2}, b.now) // its successor has had the reply sent
	b.now.Steady += doubtFor
	if b.offerAsStandIn(1); b.sent != 0 {
		t.Error("the reply was repeated")
	}
}

func TestAReplyIsSentOnceAndOnlyWithinTheLease(t *testing.T) {
	b := newBench()
	b.begin()
	begin := b.flushAt(2 * leader.Lease)[0]
	for i, step := range []struct {
		age  time.Duration
		sent int
	}{{leader.Lease, 0}, {leader.Lease - time.Millisecond, 1}, {0, 1}} {
		if b.answer(begin, step.age); b.sent != step.sent {
			t.Fatalf("after delivery %d, %d messages were sent", i+1, b.sent)
		}
	}
}

func TestANewProcessListensBeforeItRepeats(t *testing.T) {
	b := newBench()
	b.begin()
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, Signal: b.flushAt(0)[0].GetSignal()})
	for sent, now := range []time.Duration{time.Second, time.Second + leader.Lease} {
		b.now.Steady = now
		b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: now.Milliseconds(), Dispatches: []*pb.Dispatch{{Effect: effect, Repeat: true}}}, b.now)
		if b.sent != sent {
			t.Errorf("at %v, %d messages were sent", now, b.sent)
		}
	}
}

func TestAFullQueueKeepsRoomForLiveCalls(t *testing.T) {
	b := newBench()
	for range maxNewWork {
		must(b.Ask(0, &pb.Input{}, b.now))
	}
	if _, err := b.Ask(0, &pb.Input{}, b.now); !errors.Is(err, ErrBusy) {
		t.Errorf("a request over the limit: %v", err)
	}
	if b.begin(); b.sent != 1 || b.Backlog() != maxNewWork {
		t.Errorf("a new call should get its fallback at once: %d messages sent, backlog %d", b.sent, b.Backlog())
	}
	for range maxInputs - maxNewWork + 1 {
		b.receive(tcap.Message{Type: tcap.End, DTID: tcap.IDFromUint32(4)})
	}
	if refused := b.Metrics.Counts()[metrics.QueueFull]; b.Backlog() != maxInputs || refused != 3 {
		t.Errorf("the backlog is %d, with %d refused", b.Backlog(), refused)
	}
	if inputs := b.flushAt(0); len(inputs) != window {
		t.Errorf("%d inputs are in flight, want %d", len(inputs), window)
	}
}

func TestStandInsAreRepeatedForAWhile(t *testing.T) {
	var s standIns
	for n := range uint64(maxStandIns + 1) {
		s.add(pb.RefOf(0, n), time.Second)
	}
	if due := s.due(time.Second); len(due) != maxStandIns || pb.Ref(due[0]).Number() != 1 {
		t.Errorf("%d are repeated, from %v", len(due), due[0])
	}
	for _, step := range []struct {
		after time.Duration
		want  int
	}{{heartbeatEvery / 2, 0}, {repeatStandIns, maxStandIns}, {repeatStandIns + heartbeatEvery, 0}} {
		if due := s.due(time.Second + step.after); len(due) != step.want {
			t.Errorf("after %v, %d are repeated", step.after, len(due))
		}
	}
}

func TestAnInputThatArrivesDuringAFlushHasNoAge(t *testing.T) {
	b := newBench()
	b.now.Steady = time.Second
	b.begin()
	if age := b.flushAt(time.Second - 2*time.Millisecond)[0].GetAge(); age != 0 {
		t.Errorf("its age is %d ms", age)
	}
}

func TestADeclinedOfferStaysDeclinedWhenTheLinkReturns(t *testing.T) {
	b := newBench()
	b.begin()
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, Signal: b.flushAt(0)[0].GetSignal()})
	for i, step := range []struct {
		down    bool
		attempt uint32
		sent    int
	}{{true, 1, 0}, {false, 1, 0}, {false, 2, 1}} {
		b.down = step.down
		if b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Dispatches: []*pb.Dispatch{{Effect: effect, Attempt: step.attempt}}}, b.now); b.sent != step.sent {
			t.Fatalf("after offer %d, %d messages were sent", i+1, b.sent)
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
	b, input := newBench(), &pb.Input{}
	must(b.Ask(0, input, b.now))
	must(b.Ask(0, input, b.now))
	if sent := b.flushAt(0); len(sent) != 2 || sent[0].GetNumber() != 1 || sent[1].GetNumber() != 2 {
		t.Errorf("these are sent: %v", sent)
	}
}

func TestAHeartbeatHasTheWallClockFromTheSecondLevel(t *testing.T) {
	for level, want := range map[feature.Level]int64{feature.First: 0, feature.Second: 1234} {
		b := newBench()
		b.Level = func() feature.Level { return level }
		if heartbeat, _ := b.Flush(engine.Now{Wall: time.UnixMilli(1234)}); heartbeat.GetWallTime() != want {
			t.Errorf("at level %d it has %d", level, heartbeat.GetWallTime())
		}
	}
}

func TestACallWaitsForItsShardAfterASlowStart(t *testing.T) {
	b := newBench()
	b.now.Steady = 10 * answerWithin // which the node spent replaying its log
	b.Started = b.now.Steady
	b.begin()
	if b.sent != 0 {
		t.Error("it got its fallback at once")
	}
}
