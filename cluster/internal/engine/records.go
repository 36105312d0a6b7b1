package engine

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"
)

// The seed keeps anyone from choosing keys that share a bucket. Nothing that leaves this file depends on it,
// but the order of unsorted.
var seed = maphash.MakeSeed()

// records maps keys to bytes within each partition, each with a time at which it is due. It copies what it is
// given, and what it returns is good only until it next changes.
//
// A committed one holds everything. A draft's holds only its changes to another.
type records struct {
	parts  *[Partitions]buckets
	digest uint64 // the sum of the committed entries'

	under   *records
	changes overlay
	next    entry
}

func hashOf(key string) uint32 { return uint32(maphash.String(seed, key)) }

// get returns nil for a key that is absent.
func (r *records) get(p Partition, key string) entry {
	hash := hashOf(key)
	for ; r.under != nil; r = r.under {
		if e := r.changes.get(p, hash, key); e != nil && e.state() == deleted {
			return nil
		} else if e != nil {
			return e
		}
	}
	if r.parts == nil {
		return nil
	}
	return r.parts[p].get(hash, key)
}

func (r *records) set(p Partition, key string, value []byte, due int64) {
	r.write(p, key, value, due, present)
}

func (r *records) delete(p Partition, key string) { r.write(p, key, nil, 0, deleted) }

func (r *records) write(p Partition, key string, value []byte, due int64, state entryState) {
	if r.next = appendEntry(r.next[:0], p, hashOf(key), key, value, due, state); r.under != nil {
		r.changes.put(r.next, key)
	} else {
		r.commit(r.next)
	}
}

func (r *records) commit(e entry) {
	if r.parts == nil {
		r.parts = new([Partitions]buckets)
	}
	r.digest += r.parts[e.partition()].put(e)
}

// unsorted yields a partition of committed records.
func (r *records) unsorted(p Partition) iter.Seq[entry] {
	if r.parts == nil {
		return new(buckets).all()
	}
	return r.parts[p].all()
}

// sorted returns a partition of committed records in order of key, in a slice that the caller may lend.
func (r *records) sorted(p Partition, room []entry) []entry {
	room = slices.AppendSeq(room[:0], r.unsorted(p))
	slices.SortFunc(room, func(a, b entry) int { return bytes.Compare(a.key(), b.key()) })
	return room
}

func (r *records) rebase(under layer) { r.under = under.(*records) }

func (r *records) absorb(draft layer) {
	for e := range draft.(*records).changes.all() {
		r.commit(e)
	}
}

func (r *records) cloneFrom(committed layer) {
	r.digest = committed.(*records).digest
	if from := committed.(*records).parts; from != nil {
		r.parts = new([Partitions]buckets)
		for p := range from {
			r.parts[p] = from[p].clone()
		}
	}
}

func (r *records) clear() { r.changes.clear() }

func (r *records) savepoint() { r.changes.savepoint() }
func (r *records) rollBack()  { r.changes.rollBack() }
