package engine

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
)

// Digest returns a hash of a committed state, for comparing replicas after each batch. Its cost does not grow
// with the calls or the rows, since each table keeps the sum of its entries' hashes as they change.
//
// Nodes of different releases compare digests, so a state must have the same one in every release.
func (s *State) Digest() uint64 {
	hash := xxhash.New()
	var room [64]byte
	write := func(numbers ...uint64) {
		encoded := room[:0]
		for _, n := range numbers {
			encoded = binary.LittleEndian.AppendUint64(encoded, n)
		}
		_, _ = hash.Write(encoded) // it never fails
	}
	at := s.position
	write(at.GetLeaderEpoch(), at.GetSequence(), uint64(at.GetLogTime()), uint64(at.GetFeatureLevel()), at.GetGeneration())
	if outages := at.GetOutages(); outages != nil {
		write(uint64(outages.GetLeftOut()), outages.GetUnmeasured())
	}
	write(s.calls.digest, s.rows.digest, s.outbox.digest)
	for version, e := range s.catalogVersions.all(0) {
		write(version, uint64(len(e.GetSource())))
	}
	for p := range everyPartition {
		for _, h := range s.heads.all(p) {
			write(uint64(p), h.lastSerial, h.lastEffect, h.live, h.lingering)
		}
		for node, m := range s.marks.all(p) {
			write(xxhash.Sum64String(node), m.run, m.number)
		}
	}
	return hash.Sum64()
}

// digest leaves out the size and the bucket's hash, whose seed differs in each process. It is zero for no entry.
func (e entry) digest() uint64 {
	if e == nil {
		return 0
	}
	return xxhash.Sum64(e[dueAt:])
}
