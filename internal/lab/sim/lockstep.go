package sim

import (
	"context"
	"sync"
	"time"
)

// Lockstep holds calls still between their events, so that something can be done to the cluster at a
// known point of every call.
type Lockstep struct {
	moving sync.WaitGroup

	mu      sync.Mutex
	gate    chan struct{}
	held    int
	records []Record
	slowest time.Duration
}

// Lockstep starts calls, and returns once each is ringing or over.
func (s *Switch) Lockstep(ctx context.Context, scripts []Script) *Lockstep {
	l := &Lockstep{gate: make(chan struct{}), records: make([]Record, len(scripts))}
	l.moving.Add(len(scripts))
	for i, script := range scripts {
		go func() {
			var gate chan struct{}
			record := s.Place(ctx, script, Play{Replied: l.replied, Gate: func() <-chan struct{} {
				gate = l.hold()
				return gate
			}})
			l.finish(i, record, gate)
		}()
	}
	l.moving.Wait()
	return l
}

// Step lets each call have its next event, and waits for the SCP's answers. It returns the slowest answer's time.
func (l *Lockstep) Step() time.Duration {
	l.mu.Lock()
	l.moving.Add(l.held)
	close(l.gate)
	l.gate, l.held, l.slowest = make(chan struct{}), 0, 0
	l.mu.Unlock()

	l.moving.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.slowest
}

// Live counts the calls that are not over.
func (l *Lockstep) Live() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.held
}

// Finish steps until every call is over, and returns their records in the order of their scripts.
func (l *Lockstep) Finish() []Record {
	for l.Live() > 0 {
		l.Step()
	}
	return l.records
}

func (l *Lockstep) hold() chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held++
	l.moving.Done()
	return l.gate
}

// finish records a call that is over. It was either running, or held at the gate when the SCP ended it.
func (l *Lockstep) finish(i int, record Record, gate chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.records[i] = record
	if gate == l.gate {
		l.held--
	} else {
		l.moving.Done()
	}
}

func (l *Lockstep) replied(took time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.slowest = max(l.slowest, took)
}
