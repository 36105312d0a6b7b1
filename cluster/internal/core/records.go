package core

import (
	"bytes"
	"encoding/binary"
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
	parts   *[Partitions]buckets
	under   *records
	changed []Partition // in a draft
	next    entry
}

// numbered returns a key that sorts as its number does.
func numbered[N DialogueID | uint64](n N) string {
	var key [8]byte
	binary.BigEndian.PutUint64(key[:], uint64(n))
	return string(key[:])
}

func (e entry) number() uint64 { return binary.BigEndian.Uint64(e.key()) }

// get returns nil for a key that is absent.
func (r *records) get(p Partition, key string) entry {
	for hash := uint32(maphash.String(seed, key)); r != nil; r = r.under {
		if r.parts == nil {
			continue
		}
		if e := r.parts[p].get(hash, key); e != nil && e.deleted() {
			return nil
		} else if e != nil {
			return e
		}
	}
	return nil
}

func (r *records) set(p Partition, key string, value []byte, due int64) {
	r.next = appendEntry(r.next[:0], uint32(maphash.String(seed, key)), key, value, due)
	r.put(p, r.next)
}

func (r *records) delete(p Partition, key string) {
	r.next = appendEntry(r.next[:0], uint32(maphash.String(seed, key)), key, nil, 0)
	r.next[deletedAt] = 1
	r.put(p, r.next)
}

func (r *records) put(p Partition, e entry) {
	if r.parts == nil {
		r.parts = new([Partitions]buckets)
	}
	if r.under != nil && r.parts[p].bytes == 0 {
		r.changed = append(r.changed, p)
	}
	r.parts[p].put(e, e.deleted() && r.under == nil)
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
	d := draft.(*records)
	for _, p := range d.changed {
		for e := range d.parts[p].all() {
			r.put(p, e)
		}
	}
}

func (r *records) cloneFrom(committed layer) {
	if from := committed.(*records).parts; from != nil {
		r.parts = new([Partitions]buckets)
		for p := range from {
			r.parts[p] = from[p].clone()
		}
	}
}

func (r *records) clear() {
	for _, p := range r.changed {
		r.parts[p].clear()
	}
	r.changed = r.changed[:0]
}
