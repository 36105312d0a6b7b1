package engine

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"scpnode/cluster/internal/kv"
)

// Digest returns a hash of a committed state, for comparing replicas after each batch. Its cost does not grow
// with the sessions or the rows, since each table keeps the sum of its entries' hashes as they change.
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
	write(s.sessions.Digest(), s.rows.Digest(), s.outbox.Digest())
	for version, stored := range s.catalogVersions.All(0) {
		write(version, uint64(len(stored.GetSource())))
	}
	for p := range kv.EveryPartition {
		for _, h := range s.heads.All(p) {
			write(uint64(p), h.lastSerial, h.lastEffect, h.live, h.lingering)
		}
		for node, last := range s.sequences.All(p) {
			write(xxhash.Sum64String(node), last.incarnation, last.number)
		}
	}
	return hash.Sum64()
}
