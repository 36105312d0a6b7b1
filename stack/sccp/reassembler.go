package sccp

import (
	"bytes"
	"cmp"
	"container/list"
	"hash/maphash"
	"time"
)

// Limits bound a Reassembler. A field that is not positive takes its default.
type Limits struct {
	Messages int           // being reassembled, or remembered as done; 4096 by default
	Bytes    int           // of data held; 4 MiB by default, and never less than MaxData
	Timeout  time.Duration // T(reassembly), from the first segment to arrive; 10 s by default (Q.714 annex C)
}

// Reason says why a reassembly was given up.
type Reason uint8

// The reasons.
const (
	Expired      Reason = 1 + iota // the timeout passed
	Evicted                        // it was the oldest, and the room was needed
	Inconsistent                   // a segment contradicts those before it
	TooLong                        // the segments add up to more than MaxData
)

var reasonNames = map[Reason]string{Expired: "expired", Evicted: "evicted", Inconsistent: "inconsistent", TooLong: "too long"}

func (r Reason) String() string { return nameOf(reasonNames, "Reason", r) }

// Failure is a message that will not be reassembled.
type Failure struct {
	Reason Reason
	OPC    PointCode
	Head   Message // its first segment, or if that never came, the one that came first
}

// Return builds the service message that tells the sender, if one is due (Q.714 4.1.1.2.3).
func (f Failure) Return() (Message, bool) {
	if f.Reason == Evicted {
		return f.Head.Return(ErrorInLocalProcessing)
	}
	return f.Head.Return(ErrorInMessageTransport)
}

// Reassembler joins segments into messages (Q.714 4.1.1.2). The standard expects them in sequence. Here they come
// through different nodes, with retries, so they may be in any order and repeated. A message that is done is
// remembered for another timeout, while there is room, so that late repeats neither deliver it again nor count as
// a failure.
//
// It reads no clock and is not safe for concurrent use. The times given to it must not go backwards.
type Reassembler struct {
	limits   Limits
	seed     maphash.Seed
	byKey    map[reassemblyKey]*reassembly
	pending  list.List // of *reassembly, oldest first
	done     list.List // the same, in order of completion
	heldSize int
}

// reassemblyKey also tells returned segments apart, since they bear our references and not their sender's.
type reassemblyKey struct {
	opc       PointCode
	calling   Address
	reference uint32
	returned  bool
}

// reassembly is one message. Its arrays are indexed by the number of remaining segments.
type reassembly struct {
	key      reassemblyKey
	deadline time.Time
	place    *list.Element
	seen     uint32 // a bit for each segment
	digests  [MaxSegments]uint64
	*parts   // nil once done
}

type parts struct {
	head Message
	data [MaxSegments][]byte
	size int
}

// NewReassembler returns an empty Reassembler.
func NewReassembler(limits Limits) *Reassembler {
	return &Reassembler{
		limits: Limits{
			Messages: cmp.Or(max(limits.Messages, 0), 4096),
			Bytes:    max(cmp.Or(max(limits.Bytes, 0), 4<<20), MaxData),
			Timeout:  cmp.Or(max(limits.Timeout, 0), 10*time.Second),
		},
		seed:  maphash.MakeSeed(),
		byKey: map[reassemblyKey]*reassembly{},
	}
}

// Pending returns the number of messages that wait for segments, and the bytes of data held for them.
func (r *Reassembler) Pending() (messages, size int) { return r.pending.Len(), r.heldSize }

// Add takes a decoded message from the point code opc, and copies what it keeps. If that completes a message, or is
// a whole one itself, it returns it with ok set. It also returns the reassemblies that it gave up on the way.
//
// Networks often return only the first segment of a message. That one holds the transaction ID, so a caller should
// act on a returned first segment at once, and need not add returned segments at all.
func (r *Reassembler) Add(now time.Time, opc PointCode, m Message) (whole Message, ok bool, failures []Failure) {
	failures = r.Expire(now)
	switch {
	case !m.Segmented:
		return m, true, failures
	case m.Segment.First && m.Segment.Remaining == 0:
		return joined(m, m.Data), true, failures
	case m.Segment.Remaining >= MaxSegments || (!m.Segment.First && m.Segment.Remaining == MaxSegments-1):
		m.Data = bytes.Clone(m.Data)
		return Message{}, false, append(failures, Failure{Inconsistent, opc, m})
	}

	key := reassemblyKey{opc, m.Calling, m.Segment.Reference, m.Type.IsService()}
	digest := maphash.Bytes(r.seed, m.Data) ^ uint64(flag(m.Segment.First, 1))
	a := r.byKey[key]
	switch {
	case a == nil:
	case a.has(m.Segment.Remaining) && a.digests[m.Segment.Remaining] == digest:
		return Message{}, false, failures
	case a.parts == nil || !a.accepts(m.Segment):
		// The sender has used the reference again. The newer message may still succeed.
		failures, a = r.drop(a, Inconsistent, failures), nil
	}
	if a == nil {
		failures = r.makeRoom(failures)
		a = &reassembly{key: key, deadline: now.Add(r.limits.Timeout), parts: new(parts)}
		r.byKey[key], a.place = a, r.pending.PushBack(a)
	}
	a.store(m, digest)
	r.heldSize += len(m.Data)

	switch {
	case a.size > MaxData:
		return Message{}, false, r.drop(a, TooLong, failures)
	case a.isComplete():
		return r.finish(a, now), true, failures
	}
	for r.heldSize > r.limits.Bytes {
		failures = r.drop(oldest(&r.pending), Evicted, failures)
	}
	return Message{}, false, failures
}

// Expire gives up the reassemblies whose time has passed. Add does so too; call this as well, every second or so,
// so that failures are reported when no segments come.
func (r *Reassembler) Expire(now time.Time) []Failure {
	var failures []Failure
	for _, queue := range [...]*list.List{&r.pending, &r.done} {
		for queue.Len() > 0 && !now.Before(oldest(queue).deadline) {
			failures = r.drop(oldest(queue), Expired, failures)
		}
	}
	return failures
}

// makeRoom frees a place for one more message, by dropping a finished one if there is any, or else the oldest.
func (r *Reassembler) makeRoom(failures []Failure) []Failure {
	switch {
	case len(r.byKey) < r.limits.Messages:
		return failures
	case r.done.Len() > 0:
		return r.drop(oldest(&r.done), Evicted, failures)
	}
	return r.drop(oldest(&r.pending), Evicted, failures)
}

// drop forgets a, which is a failure unless it was done.
func (r *Reassembler) drop(a *reassembly, reason Reason, failures []Failure) []Failure {
	delete(r.byKey, a.key)
	if a.parts == nil {
		r.done.Remove(a.place)
		return failures
	}
	r.pending.Remove(a.place)
	r.heldSize -= a.size
	return append(failures, Failure{reason, a.key.opc, a.head})
}

func (r *Reassembler) finish(a *reassembly, now time.Time) Message {
	data := make([]byte, 0, a.size)
	for i := int(a.head.Segment.Remaining); i >= 0; i-- {
		data = append(data, a.data[i]...)
	}
	whole := joined(a.head, data)
	r.pending.Remove(a.place)
	r.heldSize -= a.size
	a.parts = nil
	a.deadline = now.Add(r.limits.Timeout)
	a.place = r.done.PushBack(a)
	return whole
}

func oldest(queue *list.List) *reassembly { return queue.Front().Value.(*reassembly) }

// joined returns the message that a first segment stands for, in the class that its sender asked for.
func joined(first Message, data []byte) Message {
	if !first.Type.IsService() {
		first.Class = first.Segment.Class
	}
	first.Data = data
	first.Segmented = false
	first.Segment = Segment{}
	return first
}

func (a *reassembly) has(remaining uint8) bool { return a.seen&(1<<remaining) != 0 }

// accepts reports whether s is new, and leaves the first segment with more remaining than any other.
func (a *reassembly) accepts(s Segment) bool {
	switch {
	case a.head.Segment.First:
		return !s.First && !a.has(s.Remaining) && s.Remaining < a.head.Segment.Remaining
	case s.First:
		return a.seen>>s.Remaining == 0
	}
	return !a.has(s.Remaining)
}

func (a *reassembly) store(m Message, digest uint64) {
	m.Data = bytes.Clone(m.Data)
	if a.seen == 0 || m.Segment.First {
		a.head = m
	}
	i := m.Segment.Remaining
	a.seen |= 1 << i
	a.data[i], a.digests[i] = m.Data, digest
	a.size += len(m.Data)
}

func (a *reassembly) isComplete() bool {
	return a.head.Segment.First && a.seen == 2<<a.head.Segment.Remaining-1
}
