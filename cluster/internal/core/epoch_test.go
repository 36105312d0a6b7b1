package core

import (
	"testing"
	"time"

	"scpnode/stack/camel"
)

func TestANewClusterEpochUsesNoIDOfTheLostHistory(t *testing.T) {
	backup := recordsOf(busyShard(t).state)
	serials, dialogues, effects := map[uint64]bool{}, map[uint32]bool{}, map[uint64]bool{}
	// The first goes on in the backup's own epoch, and the others are two restores of it.
	for i, epoch := range []uint64{1, 2, 3} {
		s := resume(t, must(restoreFrom(backup)))
		s.now += time.Duration(i) * time.Second
		for range 20 {
			s.commit(func(d *Draft) { d.Enter(epoch) })
			s.place(camel.CAP2, time.Second, 2)
		}
		entered := 0
		for _, batch := range s.log {
			entered += int(batch.GetLeftClusterEpoch())
			for _, event := range batch.GetEvents() {
				if effect := event.GetEffectQueued(); effect != nil {
					if effects[effect.GetNumber()%(1<<24)] {
						t.Errorf("epoch %d uses the low bits of effect %d again", epoch, effect.GetNumber())
					}
					effects[effect.GetNumber()%(1<<24)] = true
				}
				if call := event.GetCallBegan(); call != nil {
					if serials[call.GetSerial()] || dialogues[call.GetDialogueId()] {
						t.Errorf("epoch %d uses serial %d or dialogue %08x again", epoch, call.GetSerial(), call.GetDialogueId())
					}
					serials[call.GetSerial()], dialogues[call.GetDialogueId()] = true, true
				}
			}
		}
		if entered != min(i, 1) || len(serials) != 20*(i+1) {
			t.Errorf("epoch %d was entered %d times, and there are %d serials", epoch, entered, len(serials))
		}
	}
}
