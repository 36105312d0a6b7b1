package kv

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"
)

// The random seed keeps anyone from choosing keys that share a bucket. Only the order of Unsorted depends on it.
var seed = maphash.MakeSeed()

// Records is a Layer for many entries of plain bytes, each with a deadline. It copies what it is given, and what it
// returns is valid only until it next changes. The zero value is an empty committed layer.
type Records struct {
	parts  *[Partitions]buckets
	digest uint64 // the sum of the committed entries' hashes

	under   *Records
	changes overlay
	next    Entry
}

func hashOf(key string) uint32 { return uint32(maphash.String(seed, key)) }

// Get returns nil for a key that is absent.
func (r *Records) Get(p Partition, key string) Entry {
	hash := hashOf(key)
	for ; r.under != nil; r = r.under {
		e := r.changes.get(p, hash, key)
		if e == nil {
			continue
		}
		if e.state() == deleted {
			return nil
		}
		return e
	}
	if r.parts == nil {
		return nil
	}
	return r.parts[p].get(hash, key)
}

// Set stores a value and its deadline.
func (r *Records) Set(p Partition, key string, value []byte, due int64) {
	r.write(p, key, value, due, present)
}

// Delete removes a key, if it is present.
func (r *Records) Delete(p Partition, key string) { r.write(p, key, nil, 0, deleted) }

func (r *Records) write(p Partition, key string, value []byte, due int64, state entryState) {
	r.next = appendEntry(r.next[:0], p, hashOf(key), key, value, due, state)
	if r.IsDraft() {
		r.changes.put(r.next, key)
	} else {
		r.commit(r.next)
	}
}

func (r *Records) commit(e Entry) {
	if r.parts == nil {
		r.parts = new([Partitions]buckets)
	}
	r.digest += r.parts[e.partition()].put(e)
}

// IsDraft reports whether the layer lies over another.
func (r *Records) IsDraft() bool { return r.under != nil }

// Digest returns a hash of all committed records, in constant time. It is the same in every process and release.
func (r *Records) Digest() uint64 { return r.digest }

// Unsorted yields a partition of committed records.
func (r *Records) Unsorted(p Partition) iter.Seq[Entry] {
	if r.parts == nil {
		return new(buckets).all()
	}
	return r.parts[p].all()
}

// Sorted returns a partition of committed records in order of key. It reuses the memory of room, which may be nil.
func (r *Records) Sorted(p Partition, room []Entry) []Entry {
	room = slices.AppendSeq(room[:0], r.Unsorted(p))
	slices.SortFunc(room, func(a, b Entry) int { return bytes.Compare(a.Key(), b.Key()) })
	return room
}

// Rebase implements Layer.
func (r *Records) Rebase(under Layer) { r.under = under.(*Records) }

// Absorb implements Layer.
func (r *Records) Absorb(draft Layer) {
	for e := range draft.(*Records).changes.all() {
		r.commit(e)
	}
}

// CloneFrom implements Layer.
func (r *Records) CloneFrom(committed Layer) {
	r.digest = committed.(*Records).digest
	if from := committed.(*Records).parts; from != nil {
		r.parts = new([Partitions]buckets)
		for p := range from {
			r.parts[p] = from[p].clone()
		}
	}
}

// Clear implements Layer.
func (r *Records) Clear() { r.changes.clear() }

// Savepoint implements Layer.
func (r *Records) Savepoint() { r.changes.savepoint() }

// RollBack implements Layer.
func (r *Records) RollBack() { r.changes.rollBack() }
