package leader

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
)

func TestMovedDeadlinesAreSweptAndTheRestFireInOrder(t *testing.T) {
	const calls, moves = 100, 500
	index, set := newTimers(slices.Values([]engine.Timer{}), 0), map[engine.SessionID]engine.LogTime{}
	pending := func(timer engine.Timer) bool { return set[timer.Session] == timer.Due }
	for move := range time.Duration(moves) {
		for id := range engine.SessionID(calls) {
			set[id] = engine.LogTimeAt(time.Hour + move*time.Second + time.Duration(id))
			index.add([]engine.Timer{{Due: set[id], Session: id}}, pending)
		}
	}
	if len(index.heap) > 4*calls {
		t.Errorf("%d calls have %d entries", calls, len(index.heap))
	}
	fired := slices.Collect(index.due(engine.LogTimeAt(2*time.Hour), pending))
	if len(fired) != calls || !slices.IsSortedFunc(fired, func(a, b engine.Timer) int { return int(a.Due - b.Due) }) {
		t.Errorf("these fired: %v", fired)
	}
}

func TestATimerWhoseDecisionFailedFiresAgain(t *testing.T) {
	due := engine.LogTimeAt(time.Second)
	timer, pending := engine.Timer{Due: due, Session: 4}, func(engine.Timer) bool { return true }
	index := newTimers(slices.Values([]engine.Timer{timer}), 0)
	for fired := range index.due(due, pending) {
		index.retry(fired, due)
	}
	if index.ready(due.Add(timerRetry/2), pending) {
		t.Error("it is tried again at once")
	}
	if fired := slices.Collect(index.due(due.Add(timerRetry), pending)); !slices.Equal(fired, []engine.Timer{timer}) {
		t.Errorf("these fired: %v", fired)
	}
}
