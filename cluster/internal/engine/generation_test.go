package engine_test

import (
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/stack/camel"
)

func TestANewGenerationUsesNoIDOfTheLostHistory(t *testing.T) {
	backup := recordsOf(busyShard(t).state)
	serials, dialogues, effects := map[uint64]bool{}, map[uint64]bool{}, map[uint64]bool{}
	// The first goes on in the backup's own generation, and the others are two restores of it.
	for i, generation := range []uint64{1, 2, 3} {
		s := resume(t, must(restoreFrom(backup)))
		s.now = s.now.Add(time.Duration(i) * time.Second)
		for range 20 {
			s.commit(func(d *engine.Draft) { d.EnterGeneration(generation) })
			s.place(camel.CAP2, time.Second, 2)
		}
		entered := 0
		for _, batch := range s.log {
			entered += int(batch.GetLeftGeneration())
			for _, event := range batch.GetEvents() {
				if effect := event.GetEffectQueued(); effect != nil {
					useOnce(t, effects, "the low bits of effect", effect.GetNumber()%(1<<24))
				}
				if call := event.GetCallBegan(); call != nil {
					useOnce(t, serials, "serial", call.GetSerial())
					useOnce(t, dialogues, "dialogue", uint64(call.GetDialogueId()))
				}
			}
		}
		if entered != min(i, 1) || len(serials) != 20*(i+1) {
			t.Errorf("generation %d was entered %d times, and there are %d serials", generation, entered, len(serials))
		}
	}
}

func useOnce(t *testing.T, used map[uint64]bool, what string, n uint64) {
	t.Helper()
	if used[n] {
		t.Errorf("%s %x is used again", what, n)
	}
	used[n] = true
}
