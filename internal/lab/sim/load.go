package sim

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Load is a run of many calls.
type Load struct {
	// Calls, Duration and Until each end the run, if set.
	Calls    int
	Duration time.Duration
	Until    <-chan struct{}
	// Rate is calls a second. At zero, each call that ends starts the next.
	Rate float64
	// Concurrent bounds the calls under way. A call that has to wait for a free slot is still timed from when it was due.
	Concurrent int
	Speed      float64
	// Leave forgets each call once it is answered, so that the SCP goes on holding it.
	Leave  bool
	Script func(n int) Script
	// Replay, if set, replaces Script and Speed. A Switch runs one such load at a time.
	Replay *ReplayScript
	// Answered is told of each call that is answered, from that call's goroutine. It may be nil, and is not for Replay.
	Answered func()
	// Ended is told of each call, one at a time. It may be nil.
	Ended func(Script, Record)
}

// Report is the outcome of a Load.
type Report struct {
	Calls int `json:"calls"`
	// Answered and Released count calls that were not lost. A released call is one that the SCP refused.
	Answered int `json:"answered"`
	Released int `json:"released"`
	Lost     int `json:"lost"`
	Repeated int `json:"repeated"`
	// Refused counts the operations that the SSP did not perform, and Refusals counts them by kind and cause.
	Refused  int            `json:"refused"`
	Refusals map[string]int `json:"refusals,omitempty"`
	// Failures counts the lost calls by cause.
	Failures       map[string]int `json:"failures,omitempty"`
	Seconds        float64        `json:"seconds"`
	CallsPerSecond float64        `json:"calls_per_second"`
	Latency        Latency        `json:"latency_ms"`
}

// Latency is the time that calls waited for the SCP's replies, in milliseconds.
type Latency struct {
	P50  float64 `json:"p50"`
	P90  float64 `json:"p90"`
	P99  float64 `json:"p99"`
	P999 float64 `json:"p99.9"`
	Max  float64 `json:"max"`
}

// Run places the calls, and waits for the last to end.
func (s *Switch) Run(ctx context.Context, load Load) Report {
	if load.Replay != nil {
		return s.runReplay(ctx, load)
	}
	var (
		mu    sync.Mutex
		stats = newLoadStats(load)
		calls sync.WaitGroup
		slots = make(chan struct{}, load.Concurrent)
	)
	replied := func(took time.Duration) {
		mu.Lock()
		defer mu.Unlock()
		stats.replied(took)
	}
	for n := 0; !stats.enough(n, time.Now()); n++ {
		play := Play{Speed: load.Speed, Replied: replied, Answered: load.Answered, Leave: load.Leave, Due: stats.due(n)}
		if !admit(ctx, slots, play.Due) || stats.enough(n, time.Now()) {
			break
		}
		script := load.Script(n)
		calls.Go(func() {
			record := s.Place(ctx, script, play)
			<-slots
			mu.Lock()
			defer mu.Unlock()
			stats.ended(script, record)
		})
	}
	calls.Wait()
	return stats.finish()
}

// loadStats collects the figures of a Load while it runs.
type loadStats struct {
	load    Load
	start   time.Time
	report  Report
	replies *hdrhistogram.Histogram
}

func newLoadStats(load Load) *loadStats {
	return &loadStats{load, time.Now(), Report{Failures: map[string]int{}}, hdrhistogram.New(1, time.Hour.Microseconds(), 3)}
}

// enough reports whether the load should stop, now that n calls have started.
func (s *loadStats) enough(n int, now time.Time) bool {
	select {
	case <-s.load.Until:
		return true
	default:
		return s.load.Calls > 0 && n == s.load.Calls || s.load.Duration > 0 && now.Sub(s.start) >= s.load.Duration
	}
}

// due returns when the nth call should start, or zero if the load has no fixed rate.
func (s *loadStats) due(n int) time.Time {
	if s.load.Rate == 0 {
		return time.Time{}
	}
	return s.start.Add(time.Duration(float64(n) / s.load.Rate * float64(time.Second)))
}

func (s *loadStats) replied(took time.Duration) {
	_ = s.replies.RecordValue(min(took, time.Hour).Microseconds()) // it is within the range
}

func (s *loadStats) ended(script Script, record Record) {
	s.report.add(record)
	if s.load.Ended != nil {
		s.load.Ended(script, record)
	}
}

func (s *loadStats) finish() Report {
	ms := func(percentile float64) float64 { return float64(s.replies.ValueAtPercentile(percentile)) / 1000 }
	r := s.report
	r.Seconds = time.Since(s.start).Seconds()
	r.CallsPerSecond = float64(r.Calls-r.Lost) / r.Seconds
	r.Latency = Latency{ms(50), ms(90), ms(99), ms(99.9), ms(100)}
	return r
}

// admit waits until a call is due and a slot is free.
func admit(ctx context.Context, slots chan<- struct{}, due time.Time) bool {
	if early := time.Until(due); early > 0 {
		select {
		case <-time.After(early):
		case <-ctx.Done():
		}
	}
	select {
	case slots <- struct{}{}:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (r *Report) add(record Record) {
	r.Calls++
	r.Repeated += record.Repeated
	for _, refusal := range record.Refusals {
		if r.Refusals == nil {
			r.Refusals = map[string]int{}
		}
		r.Refused++
		r.Refusals[fmt.Sprintf("(%s) %v", refusal.Kind, refusal)]++
	}
	switch {
	case record.Failure != "":
		r.Lost++
		r.Failures[record.Failure]++
	case record.Answered:
		r.Answered++
	case len(record.RoutedTo) == 0:
		r.Released++
	}
}
