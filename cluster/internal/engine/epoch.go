package engine

import (
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
)

// lap is the number of serials after which a partition's dialogue IDs come round.
const lap = 1 << (24 - dialogue.AssistBits)

// Enter takes the shard into a later cluster epoch. A promotion or a restore may have lost calls that switches
// and billing systems still know, so new calls must not take up their serials. Call it before any input.
func (d *Draft) Enter(clusterEpoch uint64) {
	left := max(1, d.position.GetGeneration())
	if clusterEpoch <= left {
		return
	}
	d.position.Generation, d.head.LeftGeneration = clusterEpoch, left
	for p := range everyPartition {
		if !d.Opened(p) {
			continue
		}
		d.decide(p, func(x *decision) error {
			return x.emitNumber(pb.FactSerialsSkipped, skip(x.nextSerial(), x.now.Wall))
		})
	}
}

// skip returns a serial beyond any that the lost history can have used, even if that was an earlier restore of
// the same backup: its lap is the time in seconds, and no partition takes a lap of calls a second. Within the lap it
// is a quarter to three quarters of the way round, so the dialogue IDs of the lost calls are not the next to come.
func skip(next uint64, now time.Time) uint64 {
	const scatter = 0x9e3779b1 // odd, so restores at different times land apart
	round := lap/4 + uint64(now.UnixMilli())*scatter%(lap/2)
	return max(next/lap+2, uint64(max(0, now.Unix())))*lap + (next+round)%lap
}
