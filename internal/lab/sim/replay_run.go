package sim

import (
	"context"
	"sync"
	"time"
)

const (
	// A replay run starts its calls in groups, since waking for each would cost more than the call.
	startEvery = time.Millisecond
	checkEvery = 100 * time.Millisecond
)

// replayRun is a Load that is placed from a ReplayScript. A call has no goroutine or timer of its own: the
// goroutine that reads a reply sends the answer.
type replayRun struct {
	sw   *Switch
	load Load

	mu      sync.Mutex
	steps   stepCache
	stats   *loadStats
	calls   map[uint32]replayedCall
	started int
	stopped bool
	in, out []byte // scratch space for one message each
	encoder encoder
}

type replayedCall struct {
	number   int
	step     *step
	lastSent time.Time
	peer     uint32
}

func (s *Switch) runReplay(ctx context.Context, load Load) Report {
	r := &replayRun{
		sw: s, load: load, stats: newLoadStats(load), calls: map[uint32]replayedCall{},
		steps: stepCache{script: load.Replay, leave: load.Leave},
	}
	s.replay.Store(r)
	defer s.replay.Store(nil)
	for checked := r.stats.start; ; time.Sleep(startEvery) {
		r.mu.Lock()
		now := time.Now()
		r.startDue(now)
		if now.Sub(checked) >= checkEvery || ctx.Err() != nil {
			r.expire(now, ctx.Err() != nil)
			checked = now
		}
		over := r.stopped && len(r.calls) == 0
		r.mu.Unlock()
		if over {
			return r.stats.finish()
		}
	}
}

func (r *replayRun) startDue(now time.Time) {
	begins := r.load.Replay.begins
	for len(r.calls) < r.load.Concurrent {
		due := r.stats.due(r.started)
		r.stopped = r.stopped || r.stats.enough(r.started, now)
		if r.stopped || due.After(now) {
			return
		}
		if due.IsZero() {
			due = now
		}
		id := r.sw.nextID()
		call := replayedCall{number: r.started, step: &r.steps.root, lastSent: due}
		r.started++
		if !r.send(id, call, begins[call.number%len(begins)]) {
			return // otherwise a dead link would fail calls as fast as this loop runs
		}
		r.calls[id] = call
	}
}

// receive answers a message of the SCP, and reports whether it was for one of this run's calls.
func (r *replayRun) receive(message []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.in = append(r.in[:0], message...)
	peer, id := swapIDs(r.in, 0, 0)
	call, ours := r.calls[id]
	if !ours {
		return false
	}
	now := time.Now()
	r.stats.replied(now.Sub(call.lastSent))
	call.step = r.steps.next(call.step, r.in)
	call.lastSent = now
	call.peer = peer
	sent := r.send(id, call, call.step.answers...)
	if sent && call.step.over {
		r.end(id, call, "")
	} else if sent {
		r.calls[id] = call
	}
	if r.load.Rate == 0 {
		r.startDue(now)
	}
	return true
}

// send reports whether it sent all the messages. If not, it has ended the call as lost.
func (r *replayRun) send(id uint32, call replayedCall, messages ...[]byte) bool {
	for _, m := range messages {
		r.out = append(r.out[:0], m...)
		swapIDs(r.out, id, call.peer)
		if err := r.sw.sendEncoded(&r.encoder, association{}, &r.sw.scp, slsOf(id), r.out); err != nil {
			r.end(id, call, "the switch could not send: "+err.Error())
			return false
		}
	}
	return true
}

// expire ends the calls whose timeout has passed, or every call if the run was interrupted.
func (r *replayRun) expire(now time.Time, interrupted bool) {
	r.stopped = r.stopped || interrupted
	for id, call := range r.calls {
		if interrupted {
			r.end(id, call, interruptedFailure)
		} else if now.Sub(call.lastSent) >= r.sw.config.Timeout {
			r.end(id, call, unansweredFailure)
		}
	}
}

func (r *replayRun) end(id uint32, call replayedCall, failure string) {
	delete(r.calls, id)
	record := call.step.record
	if failure != "" {
		record.Failure = failure
	}
	r.stats.ended(r.load.Replay.Script(call.number), record)
}
