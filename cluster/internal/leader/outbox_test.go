package leader

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

// testOutbox is an outbox sender with three edges, a, b and c.
type testOutbox struct {
	*outboxSender
	t     *testing.T
	now   engine.LogTime
	heard []string
}

func newTestOutbox(t *testing.T) *testOutbox {
	r := &testOutbox{t: t, outboxSender: newOutboxSender(&Config{Metrics: metrics.New(slog.New(slog.DiscardHandler))}, 0), heard: []string{"a", "b", "c"}}
	r.wait(0)
	return r
}

// wait lets time pass, with a heartbeat from each edge that is heard.
func (r *testOutbox) wait(d time.Duration) {
	r.now = r.now.Add(d)
	for _, node := range r.heard {
		r.hear(&pb.Heartbeat{Node: node, Incarnation: 1}, r.now)
	}
}

// queue adds a reply to a message that came by edge a.
func (r *testOutbox) queue(number uint64, session uint32) { r.queueEffect(reply(number, session)) }

func (r *testOutbox) queueEffect(effect *pb.Effect) {
	r.add(newOutboxEntry(0, pb.Append(nil, effect)), r.now)
}

func reply(number uint64, session uint32) *pb.Effect {
	return &pb.Effect{
		Number: number, DialogueId: session, Expires: 30_000, Body: &pb.Effect_Signal{Signal: &pb.Signal{Route: &pb.Route{Node: "a"}}},
	}
}

func (r *testOutbox) confirm(node string, number uint64) {
	r.hear(&pb.Heartbeat{Node: node, Incarnation: 1, Done: []uint64{uint64(pb.RefOf(0, number))}}, r.now)
}

func (r *testOutbox) decline(node string, number uint64, attempt uint32) {
	r.hear(&pb.Heartbeat{Node: node, Incarnation: 1, Declined: []*pb.Decline{{Effect: uint64(pb.RefOf(0, number)), Attempt: attempt}}}, r.now)
}

// expect compares what goes out now with a list such as "a1 b2!", where the mark is for a last resort.
func (r *testOutbox) expect(want string) {
	r.t.Helper()
	var got []string
	deliveries := r.flush(r.now)
	for _, node := range slices.Sorted(maps.Keys(deliveries)) {
		for _, delivery := range deliveries[node] {
			for _, d := range delivery.GetDispatches() {
				got = append(got, fmt.Sprint(node, newOutboxEntry(0, d.GetEffect()).id.Number(), map[bool]string{true: "!"}[d.GetLastResort()]))
			}
		}
	}
	if strings.Join(slices.Compact(got), " ") != want {
		r.t.Fatalf("at %v the outbox sender sent %q, want %q", r.now, got, want)
	}
}

func TestADialoguesRepliesGoOneAtATime(t *testing.T) {
	r := newTestOutbox(t)
	r.queue(1, 100)
	r.queue(2, 100)
	r.queue(3, 200)
	r.queue(4, 100)
	r.queue(5, 100)
	r.expect("a1 a3")
	r.confirm("a", 3)
	r.wait(retryEvery)
	r.expect("a1")
	r.confirm("b", 4) // an earlier leader had it sent
	r.expect("")
	r.confirm("a", 1)
	r.expect("a2")
	r.confirm("a", 2)
	r.expect("a5")
}

func TestADeclinedReplyGoesRoundTheEdges(t *testing.T) {
	r := newTestOutbox(t)
	r.queue(1, 100)
	for i, want := range []string{"a1", "b1", "c1", "a1!", "b1!", "c1!"} {
		r.expect(want)
		r.decline(want[:1], 1, uint32(i)) // of an earlier attempt
		r.expect("")
		r.decline(want[:1], 1, uint32(i+1))
	}
	r.expect("")
	r.wait(retryEvery)
	r.expect("a1")
	r.wait(30 * time.Second)
	r.expect("")
	if len(r.takeDone()) != 1 || r.Metrics.Counts()[metrics.ReplyExpired] != 1 {
		t.Error("an expired reply must leave the outbox, and be counted")
	}
}

func TestAReplyStaysWithASilentEdgeForItsLease(t *testing.T) {
	r := newTestOutbox(t)
	r.heard = r.heard[1:]
	r.queue(1, 100)
	r.wait(Lease)
	r.expect("a1")
	r.wait(leaseMargin + time.Millisecond)
	r.expect("b1")
}

func TestAFirstReplyWaitsOutItsEdgesFallback(t *testing.T) {
	const until = 3500 * time.Millisecond
	for name, release := range map[string]func(*testOutbox){
		"the time passes":   func(r *testOutbox) { r.wait(until - r.now.SinceStart()) },
		"the edge is dead":  func(r *testOutbox) { r.lose("a", true, r.now) },
		"the edge declines": func(r *testOutbox) { r.decline("a", 1, r.entries[pb.RefOf(0, 1)].attempt) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newTestOutbox(t)
			r.heard = r.heard[1:]
			effect := reply(1, 100)
			effect.Answers, effect.FallbackUntil = &pb.InputSequence{Node: "a", Incarnation: 1}, until.Milliseconds()
			r.queueEffect(effect)
			r.wait(2 * Lease)
			r.expect("a1")
			release(r)
			r.expect("b1")
		})
	}
}

func TestAResultWaitsForItsNodeToReturn(t *testing.T) {
	r := newTestOutbox(t)
	r.queueEffect(&pb.Effect{Number: 1, Expires: 30_000, Answers: &pb.InputSequence{Node: "a"}, Body: &pb.Effect_Result{}})
	r.expect("a1")
	r.lose("a", true, r.now)
	r.expect("")
	r.wait(time.Millisecond)
	r.expect("a1")
}
