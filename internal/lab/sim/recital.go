package sim

import (
	"context"
	"sync"
	"time"
)

const (
	// A recital starts its calls in groups, since waking for each would cost more than the call.
	startEvery = time.Millisecond
	checkEvery = 100 * time.Millisecond
)

// recital is a Load placed by Rote. It has no goroutine or timer for a call: the reader of a reply answers it.
type recital struct {
	sw   *Switch
	load Load

	mu sync.Mutex
	course
	*score
	calls         map[uint32]reciting
	started       int
	stopped       bool
	heard, saying []byte
	room          encoder
}

type reciting struct {
	number int
	at     *lesson
	asked  time.Time
	peer   uint32
}

func (s *Switch) recite(ctx context.Context, load Load) Report {
	r := &recital{sw: s, load: load, course: course{Rote: load.Rote, leave: load.Leave}, score: newScore(load), calls: map[uint32]reciting{}}
	s.recital.Store(r)
	defer s.recital.Store(nil)
	for checked := r.start; ; time.Sleep(startEvery) {
		r.mu.Lock()
		now := time.Now()
		if r.startDue(now); now.Sub(checked) >= checkEvery || ctx.Err() != nil {
			r.giveUp(now, ctx.Err() != nil)
			checked = now
		}
		over := r.stopped && len(r.calls) == 0
		if r.mu.Unlock(); over {
			return r.finish()
		}
	}
}

func (r *recital) startDue(now time.Time) {
	for len(r.calls) < r.load.Concurrent {
		due := r.due(r.started)
		if r.stopped = r.stopped || r.enough(r.started, now); r.stopped || due.After(now) {
			return
		}
		if due.IsZero() {
			due = now
		}
		id, call := r.sw.nextID(), reciting{number: r.started, at: &r.first, asked: due}
		r.started++
		if !r.say(id, call, r.begins[call.number%len(r.begins)]) {
			return // or a dead link would lose calls as fast as this can loop
		}
		r.calls[id] = call
	}
}

// hear reports whether a message was for one of the recital's calls.
func (r *recital) hear(message []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.heard = append(r.heard[:0], message...)
	peer, id := swapIDs(r.heard, 0, 0)
	call, ours := r.calls[id]
	if !ours {
		return false
	}
	now := time.Now()
	r.replied(now.Sub(call.asked))
	call.at, call.asked, call.peer = r.follow(call.at, r.heard), now, peer
	switch {
	case !r.say(id, call, call.at.say...):
	case call.at.over:
		r.end(id, call, "")
	default:
		r.calls[id] = call
	}
	if r.load.Rate == 0 {
		r.startDue(now)
	}
	return true
}

// say ends the call if it cannot.
func (r *recital) say(id uint32, call reciting, messages ...[]byte) bool {
	for _, m := range messages {
		r.saying = append(r.saying[:0], m...)
		swapIDs(r.saying, id, call.peer)
		if err := r.sw.sendEncoded(&r.room, 0, slsOf(id), r.saying); err != nil {
			r.end(id, call, "the switch could not send: "+err.Error())
			return false
		}
	}
	return true
}

func (r *recital) giveUp(now time.Time, interrupted bool) {
	r.stopped = r.stopped || interrupted
	for id, call := range r.calls {
		if interrupted {
			r.end(id, call, interruptedFailure)
		} else if now.Sub(call.asked) >= r.sw.config.Patience {
			r.end(id, call, unansweredFailure)
		}
	}
}

func (r *recital) end(id uint32, call reciting, failure string) {
	delete(r.calls, id)
	record := call.at.record
	if failure != "" {
		record.Failure = failure
	}
	r.ended(r.Script(call.number), record)
}
