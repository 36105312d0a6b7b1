package lead

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/core"
)

func TestMovedDeadlinesAreSweptAndTheRestFireInOrder(t *testing.T) {
	const calls, moves = 100, 500
	index, set := newTimers(slices.Values([]core.Timer{}), 0), map[core.DialogueID]time.Duration{}
	pending := func(timer core.Timer) bool { return set[timer.Dialogue] == timer.Due }
	for move := range time.Duration(moves) {
		for id := range core.DialogueID(calls) {
			set[id] = time.Hour + move*time.Second + time.Duration(id)
			index.add([]core.Timer{{Due: set[id], Dialogue: id}}, pending)
		}
	}
	if len(index.heap) > 4*calls {
		t.Errorf("%d calls have %d entries", calls, len(index.heap))
	}
	fired := slices.Collect(index.due(2*time.Hour, pending))
	if len(fired) != calls || !slices.IsSortedFunc(fired, func(a, b core.Timer) int { return int(a.Due - b.Due) }) {
		t.Errorf("these fired: %v", fired)
	}
}
