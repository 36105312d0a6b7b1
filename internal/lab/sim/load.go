package sim

import (
	"context"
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
	// Concurrent bounds the calls under way. A call that has to wait for room is still timed from when it was due.
	Concurrent int
	Speed      float64
	// Leave forgets each call once it is answered, so that the SCP goes on holding it.
	Leave  bool
	Script func(n int) Script
	// Rote, if set, stands for Script and Speed. A switch takes one such load at a time.
	Rote *Rote
	// Ended is told of each call, one at a time. It may be nil.
	Ended func(Script, Record)
}

// Report is the outcome of a Load.
type Report struct {
	Calls int `json:"calls"`
	// Answered and Released divide the calls that were not lost: the latter were refused by the SCP.
	Answered int `json:"answered"`
	Released int `json:"released"`
	Lost     int `json:"lost"`
	Repeated int `json:"repeated"`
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
	if load.Rote != nil {
		return s.recite(ctx, load)
	}
	var (
		mu    sync.Mutex
		score = newScore(load)
		calls sync.WaitGroup
		room  = make(chan struct{}, load.Concurrent)
	)
	replied := func(took time.Duration) {
		mu.Lock()
		defer mu.Unlock()
		score.replied(took)
	}
	for n := 0; !score.enough(n, time.Now()); n++ {
		play := Play{Speed: load.Speed, Replied: replied, Leave: load.Leave, Due: score.due(n)}
		if !admit(ctx, room, play.Due) || score.enough(n, time.Now()) {
			break
		}
		script := load.Script(n)
		calls.Go(func() {
			record := s.Place(ctx, script, play)
			<-room
			mu.Lock()
			defer mu.Unlock()
			score.ended(script, record)
		})
	}
	calls.Wait()
	return score.finish()
}

// score is a Report in the making.
type score struct {
	of      Load
	start   time.Time
	report  Report
	replies *hdrhistogram.Histogram
}

func newScore(load Load) *score {
	return &score{load, time.Now(), Report{Failures: map[string]int{}}, hdrhistogram.New(1, time.Hour.Microseconds(), 3)}
}

// enough reports whether to start no call after the first n.
func (s *score) enough(n int, now time.Time) bool {
	select {
	case <-s.of.Until:
		return true
	default:
		return s.of.Calls > 0 && n == s.of.Calls || s.of.Duration > 0 && now.Sub(s.start) >= s.of.Duration
	}
}

// due is zero without a fixed rate.
func (s *score) due(n int) time.Time {
	if s.of.Rate == 0 {
		return time.Time{}
	}
	return s.start.Add(time.Duration(float64(n) / s.of.Rate * float64(time.Second)))
}

func (s *score) replied(took time.Duration) {
	_ = s.replies.RecordValue(min(took, time.Hour).Microseconds()) // it is within the range
}

func (s *score) ended(script Script, record Record) {
	if s.report.add(record); s.of.Ended != nil {
		s.of.Ended(script, record)
	}
}

func (s *score) finish() Report {
	ms := func(percentile float64) float64 { return float64(s.replies.ValueAtPercentile(percentile)) / 1000 }
	r := s.report
	r.Seconds = time.Since(s.start).Seconds()
	r.CallsPerSecond = float64(r.Calls-r.Lost) / r.Seconds
	r.Latency = Latency{ms(50), ms(90), ms(99), ms(99.9), ms(100)}
	return r
}

// admit waits until a call is due and has room.
func admit(ctx context.Context, room chan<- struct{}, due time.Time) bool {
	if early := time.Until(due); early > 0 {
		select {
		case <-time.After(early):
		case <-ctx.Done():
		}
	}
	select {
	case room <- struct{}{}:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (r *Report) add(record Record) {
	r.Calls++
	r.Repeated += record.Repeated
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
