package simulation

import (
	"cmp"
	"container/heap"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"io"
	"log/slog"
	"math/rand/v2"
	"runtime/debug"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

const (
	ms = time.Millisecond

	tickEvery = 20 * ms
	// Calls, top-ups and faults begin between these times. All must be over by the deadline.
	opensAt  = 2 * time.Second
	closesAt = 20 * time.Second
	deadline = 2 * time.Minute
)

// world is one history. All that happens in it follows from its seed, one event at a time.
type world struct {
	options
	entropy *rand.ChaCha8
	*rand.Rand
	now        time.Duration
	eventQueue eventQueue

	layout    engine.Layout
	nodes     []*node
	groups    []*group
	netFaults netFaults
	network   network
	operator  operator
	judge     judge
	// conditions has a sample for each tick.
	conditions []conditions
	// onOffer lets a script strike just as a leader offers a node a message for the SSP.
	onOffer func(to *node, effect *pb.Effect)

	metrics   *metrics.Recorder
	incidents strings.Builder
	counts    counts
	digest    hash.Hash
	violation *violation
}

type options struct {
	seed  uint64
	plant plant
	trace io.Writer
	// script places calls and faults of its own, in place of the random ones. They may take that much longer.
	script func(*world)
	longer time.Duration
	// heldLevel keeps the cluster below the latest feature level.
	heldLevel feature.Level
}

func (o options) featureLevel() feature.Level { return cmp.Or(o.heldLevel, feature.Latest) }

// violation is the first thing that went wrong in a history.
type violation struct {
	promise int // zero for a fault of another kind
	at      time.Duration
	text    string
}

func (b *violation) Error() string {
	if b.promise == 0 {
		return fmt.Sprintf("at %v: %s", b.at, b.text)
	}
	return fmt.Sprintf("at %v, promise %d: %s", b.at, b.promise, b.text)
}

// counts says how often things happened, by their names in the report.
type counts map[string]int

func play(o options) (w *world) {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], o.seed)
	w = &world{options: o, entropy: rand.NewChaCha8(key), counts: counts{}, digest: sha256.New(), judge: newJudge()}
	w.Rand = rand.New(w.entropy)
	w.metrics = metrics.New(slog.New(slog.NewTextHandler(&w.incidents, nil)))
	defer func() {
		if cause := recover(); cause != nil {
			w.failf(0, "panic: %v\n%s", cause, debug.Stack())
		}
	}()

	w.network.byParty, w.operator.version = map[string]*call{}, 1
	w.buildCluster()
	w.sampleConditions()
	if w.script != nil {
		w.script(w)
	} else {
		w.planProvisioning()
		w.planCalls()
		w.after(opensAt, w.injectFaults)
	}
	w.runUntil(func() bool { return w.now > closesAt && w.idle() })
	w.readAccounts()
	w.runUntil(w.idle)
	if w.violation == nil {
		w.verdict()
	}
	return w
}

func (w *world) runUntil(done func() bool) {
	for w.violation == nil && !done() {
		if w.now > deadline+w.longer {
			w.failf(2, "the cluster never came to rest: %s", w.unfinishedWork())
		}
		for until := w.now + 10*tickEvery; w.violation == nil && w.now < until; {
			next := w.eventQueue.events[0]
			heap.Pop(&w.eventQueue)
			w.now = next.at
			next.do()
		}
	}
}

func (w *world) idle() bool { return w.unfinishedWork() == "" }

// after schedules an event. Those of one moment happen in the order that they were scheduled.
func (w *world) after(d time.Duration, do func()) {
	w.eventQueue.scheduled++
	w.eventQueue.events = append(w.eventQueue.events, event{w.now + d, w.eventQueue.scheduled, do})
	heap.Fix(&w.eventQueue, len(w.eventQueue.events)-1)
}

func (w *world) every(d time.Duration, do func()) {
	var again func()
	again = func() { do(); w.after(d, again) }
	w.after(w.between(0, d), again)
}

func (w *world) between(low, high time.Duration) time.Duration {
	return low + time.Duration(w.Int64N(int64(high-low)+1)).Truncate(10*time.Microsecond)
}

func (w *world) chance(p float64) bool { return w.Float64() < p }

func pick[T any](w *world, from ...T) T { return from[w.IntN(len(from))] }

func (w *world) failf(promise int, format string, args ...any) {
	if w.violation == nil {
		w.violation = &violation{promise, w.now, fmt.Sprintf(format, args...)}
	}
}

func (w *world) check(err error) {
	if err != nil {
		panic(err)
	}
}

func (w *world) tracef(format string, args ...any) {
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%9.5f %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

// count adds one to a line of the report, and traces it.
func (w *world) count(what string, to fmt.Stringer) {
	w.counts[what]++
	w.tracef("%s: %v", what, to)
}

// addToDigest adds bytes that passed between two parts, and their time, to the history's digest.
func (w *world) addToDigest(data []byte) []byte {
	w.digest.Write(binary.AppendVarint(nil, int64(w.now)))
	w.digest.Write(data)
	return data
}

func (w *world) encode(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	w.check(err)
	return w.addToDigest(data)
}

func decode[M any, P interface {
	*M
	proto.Message
}](w *world, data []byte) P {
	m := P(new(M))
	w.check(proto.Unmarshal(data, m))
	return m
}

type event struct {
	at    time.Duration
	order uint64
	do    func()
}

type eventQueue struct {
	events    []event
	scheduled uint64
}

func (a *eventQueue) Len() int      { return len(a.events) }
func (a *eventQueue) Swap(i, j int) { a.events[i], a.events[j] = a.events[j], a.events[i] }
func (a *eventQueue) Push(x any)    { a.events = append(a.events, x.(event)) }

func (a *eventQueue) Less(i, j int) bool {
	x, y := &a.events[i], &a.events[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *eventQueue) Pop() any {
	a.events = a.events[:len(a.events)-1]
	return nil
}
