package engine

import (
	"time"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
)

// idPeriod is the number of serials after which a partition's session IDs repeat.
const idPeriod = 1 << (24 - SubIDBits)

// EnterGeneration takes the shard into a later generation of the cluster. A promotion or a restore may have lost calls
// that the network and billing systems still know, so new calls must not reuse their serials. Call it before any input.
func (d *Draft) EnterGeneration(generation uint64) {
	left := max(1, d.position.GetGeneration())
	if generation <= left {
		return
	}
	d.position.Generation, d.batch.LeftGeneration = generation, left
	for p := range kv.EveryPartition {
		if !d.Opened(p) {
			continue
		}
		d.decide(p, func(x *Decision) error {
			return x.emitNumber(pb.FactSerialsSkipped, skip(x.nextSerial(), x.Wall()))
		})
	}
}

// skip returns a serial beyond any that the lost history can have used, even if that history was an earlier restore
// of the same backup. The serial's period is the Unix time in seconds, and no partition uses a whole period in a second.
// Within the period it moves on by a quarter to three quarters, so the IDs of the lost sessions do not come soon.
func skip(next uint64, now time.Time) uint64 {
	const scatter = 0x9e3779b1 // odd, so restores at different times land apart
	period := max(next/idPeriod+2, uint64(max(0, now.Unix())))
	offset := idPeriod/4 + uint64(now.UnixMilli())*scatter%(idPeriod/2)
	return period*idPeriod + (next+offset)%idPeriod
}
