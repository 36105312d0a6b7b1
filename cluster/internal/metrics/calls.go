package metrics

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// maxSeries bounds the series, since each new catalog may bring new names. The rest count as overflow.
const maxSeries = 1024

var overflow = Series{Service: "(other)", Outcome: "other"}

// Series names a count of calls. Those that began have no outcome.
type Series struct{ Service, Outcome string }

// Work is what a node has done since it started. Counting takes no lock and allocates nothing, except for
// the first of a series.
type Work struct {
	// Replies are the times from reading a Begin to its first reply, and Commits those from proposing a
	// batch to applying it.
	Replies, Commits Histogram
	Takeovers        atomic.Uint64

	begun, ended counters
	failures     failureCauses
}

// Began counts a new call at the edge that read it.
func (w *Work) Began(service string) { w.begun.add(Series{Service: service}) }

// Replied times the first reply to a call. It reads the clock, so that the edge need not.
func (w *Work) Replied(read time.Time) { w.Replies.Observe(time.Since(read)) }

// Ended counts a CDR at the leader that committed it.
func (w *Work) Ended(service, outcome string) { w.ended.add(Series{service, outcome}) }

// Calls returns the totals of Began and Ended.
func (w *Work) Calls() (begun, ended map[Series]uint64) { return w.begun.read(), w.ended.read() }

// counters is a copy-on-write map.
type counters struct {
	growing sync.Mutex
	series  atomic.Pointer[map[Series]*atomic.Uint64]
}

func (c *counters) current() map[Series]*atomic.Uint64 {
	if series := c.series.Load(); series != nil {
		return *series
	}
	return nil
}

func (c *counters) add(s Series) {
	series := c.current()
	count := series[s]
	if count == nil && len(series) > maxSeries {
		count = series[overflow]
	}
	if count == nil {
		count = c.grow(s)
	}
	count.Add(1)
}

func (c *counters) grow(s Series) *atomic.Uint64 {
	c.growing.Lock()
	defer c.growing.Unlock()
	next := map[Series]*atomic.Uint64{}
	maps.Copy(next, c.current())
	if next[s] == nil && len(next) >= maxSeries {
		s = overflow
	}
	if next[s] == nil {
		next[Series{strings.Clone(s.Service), strings.Clone(s.Outcome)}] = new(atomic.Uint64)
		c.series.Store(&next)
	}
	return next[s]
}

func (c *counters) read() map[Series]uint64 {
	totals := map[Series]uint64{}
	for s, count := range c.current() {
		totals[s] = count.Load()
	}
	return totals
}
