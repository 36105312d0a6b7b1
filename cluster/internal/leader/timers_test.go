package leader

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
)

func TestMovedDeadlinesAreSweptAndTheRestFireInOrder(t *testing.T) {
	const calls, moves = 100, 500
	index, set := newTimers(slices.Values([]engine.Timer{}), 0), map[engine.DialogueID]time.Duration{}
	pending := func(timer engine.Timer) bool { return set[timer.Dialogue] == timer.Due }
	for move := range time.Duration(moves) {
		for id := range engine.DialogueID(calls) {
			set[id] = time.Hour + move*time.Second + time.Duration(id)
			index.add([]engine.Timer{{Due: set[id], Dialogue: id}}, pending)
		}
	}
	if len(index.heap) > 4*calls {
		t.Errorf("%d calls have %d entries", calls, len(index.heap))
	}
	fired := slices.Collect(index.due(2*time.Hour, pending))
	if len(fired) != calls || !slices.IsSortedFunc(fired, func(a, b engine.Timer) int { return int(a.Due - b.Due) }) {
		t.Errorf("these fired: %v", fired)
	}
}

func TestATimerWhoseDecisionFailedFiresAgain(t *testing.T) {
	timer, pending := engine.Timer{Due: time.Second, Dialogue: 4}, func(engine.Timer) bool { return true }
	index := newTimers(slices.Values([]engine.Timer{timer}), 0)
	for fired := range index.due(time.Second, pending) {
		index.retry(fired, time.Second)
	}
	if index.ready(time.Second+timerRetry/2, pending) {
		t.Error("it is tried again at once")
	}
	if fired := slices.Collect(index.due(time.Second+timerRetry, pending)); !slices.Equal(fired, []engine.Timer{timer}) {
		t.Errorf("these fired: %v", fired)
	}
}
