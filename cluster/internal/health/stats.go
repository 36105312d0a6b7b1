package health

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
)

const statsWithin = time.Second

// StatsExchange passes each node's statistics to any node that asks. They travel as the API's own JSON, which a node
// of another release can read too, so their type S is the caller's.
type StatsExchange[S any] struct {
	monitor *Monitor
	bus     *bus.Bus
	own     func() S
}

func statsSubject(node string) bus.Subject { return bus.Subject("stats." + node) }

// ServeStats answers the other nodes with what own returns, until the node closes.
func ServeStats[S any](life *lifecycle.Scope, m *Monitor, b *bus.Bus, own func() S) (*StatsExchange[S], error) {
	requests, err := b.Subscribe(statsSubject(m.Node))
	if err != nil {
		return nil, err
	}
	x := &StatsExchange[S]{monitor: m, bus: b, own: own}
	life.Go(func(ctx context.Context) { x.serve(ctx, requests) })
	return x, nil
}

func (x *StatsExchange[S]) serve(ctx context.Context, requests *bus.Inbox) {
	defer requests.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-requests.C:
			encoded, err := json.Marshal(x.own())
			if err != nil {
				x.monitor.Metrics.Report(metrics.BusFault, err)
				continue
			}
			requests.Answer(m, wrapperspb.Bytes(encoded))
		}
	}
}

// Gather asks every member, and has unreachable stand in for each that does not answer. It needs no quorum.
func (x *StatsExchange[S]) Gather(ctx context.Context, unreachable func(member *pb.Member, cause error) S) []S {
	ctx, cancel := context.WithTimeout(ctx, statsWithin)
	defer cancel()
	members := x.monitor.Membership().GetMembers()
	all := make([]S, len(members))
	var asking sync.WaitGroup
	for i, m := range members {
		asking.Go(func() {
			stats, err := x.ask(ctx, m.GetId())
			if err != nil {
				stats = unreachable(m, err)
			}
			all[i] = stats
		})
	}
	asking.Wait()
	return all
}

func (x *StatsExchange[S]) ask(ctx context.Context, node string) (stats S, err error) {
	if node == x.monitor.Node {
		return x.own(), nil
	}
	var answer wrapperspb.BytesValue
	if err := x.bus.Request(ctx, statsSubject(node), &emptypb.Empty{}, &answer); err != nil {
		if greeting := x.monitor.Peers.Latest()[node]; greeting.Err != nil {
			return stats, greeting.Err // which says more
		}
		return stats, fmt.Errorf("no answer on the bus: %w", err)
	}
	err = json.Unmarshal(answer.GetValue(), &stats)
	return stats, err
}

// Counts are a node's calls and incidents since it started.
type Counts struct {
	Begun, Ended    []CallCount
	Calls, Failures uint64
	Incidents       map[string]uint64
}

// CallCount is the calls of one service, and once they have ended, of one outcome.
type CallCount struct {
	Service string
	Outcome dialogue.Ending
	Count   uint64
}

// A fallback is counted at the edge, since its CDR may wait long for a quorum.
var (
	failedAtEdge = []metrics.Incident{metrics.BeginRefused, metrics.UnknownService, metrics.Fallback}
	failedInLog  = []dialogue.Ending{dialogue.Failed, dialogue.Overdue, dialogue.Aborted, dialogue.Silent}
)

// Count reads a node's counters, and sums its calls and its failures.
func Count(recorder *metrics.Recorder) Counts {
	begun, ended := recorder.Calls()
	c := Counts{Begun: callCounts(begun), Ended: callCounts(ended), Incidents: Incidents(recorder)}
	for _, calls := range c.Begun {
		c.Calls += calls.Count
	}
	for _, calls := range c.Ended {
		if slices.Contains(failedInLog, calls.Outcome) {
			c.Failures += calls.Count
		}
	}
	for _, incident := range failedAtEdge {
		c.Failures += c.Incidents[string(incident)]
	}
	return c
}

// Incidents returns how often each has happened, by its name.
func Incidents(recorder *metrics.Recorder) map[string]uint64 {
	counts := map[string]uint64{}
	for incident, count := range recorder.Counts() {
		counts[string(incident)] = count
	}
	return counts
}

func callCounts(totals map[metrics.Series]uint64) []CallCount {
	counts := []CallCount{}
	for series, count := range totals {
		counts = append(counts, CallCount{series.Service, dialogue.Ending(series.Outcome), count})
	}
	slices.SortFunc(counts, func(a, b CallCount) int {
		return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.Outcome, b.Outcome))
	})
	return counts
}

// LatencyBoundsMs returns the upper ends of a histogram's buckets.
func LatencyBoundsMs() (bounds []float64) {
	for _, bound := range metrics.Bounds {
		bounds = append(bounds, float64(bound)/float64(time.Millisecond))
	}
	return bounds
}
