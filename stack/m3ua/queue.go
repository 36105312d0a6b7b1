package m3ua

import "sync"

// managementReserve is the room in bytes above the limit on DATA, so that a full queue does not silence the
// state machine.
const managementReserve = 64 << 10

// batch is a run of encoded messages, laid end to end so that TCP can take them in one system call.
type batch struct {
	bytes   []byte
	entries []entry
}

type entry struct {
	end  int // in the batch's bytes
	data bool
	sls  uint8
	done func(error)
}

func (b *batch) message(i int) []byte {
	start := 0
	if i > 0 {
		start = b.entries[i-1].end
	}
	return b.bytes[start:b.entries[i].end]
}

// queue holds what waits for one association's writer. The writer swaps its spent batch for the full one, so
// memory is at most twice the limit, and nothing is allocated once both have grown.
type queue struct {
	limit int

	mu      sync.Mutex
	changed sync.Cond
	waiting batch
	closed  bool
}

func newQueue(limit int) *queue {
	q := &queue{limit: limit}
	q.changed.L = &q.mu
	return q
}

// put never waits. An empty queue takes any message, whatever the limit.
func (q *queue) put(m *Message, done func(error)) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return ErrLost
	}
	limit := q.limit
	if m.Kind != DATA {
		limit += managementReserve
	}
	grown, err := m.Append(q.waiting.bytes)
	if err != nil {
		return err
	}
	if len(grown) > limit && len(q.waiting.entries) > 0 {
		q.waiting.bytes = grown[:len(q.waiting.bytes)] // keep the capacity, or each refusal would copy the queue
		return ErrQueueFull
	}
	q.waiting.bytes = grown
	q.waiting.entries = append(q.waiting.entries, entry{len(grown), m.Kind == DATA, m.ProtocolData.SLS, done})
	q.changed.Signal()
	return nil
}

// take waits for messages and swaps them into b. It returns false once the queue is closed and empty.
func (q *queue) take(b *batch) bool {
	clear(b.entries)
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting.entries) == 0 && !q.closed {
		q.changed.Wait()
	}
	*b, q.waiting = q.waiting, batch{b.bytes[:0], b.entries[:0]}
	return len(b.entries) > 0
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Signal()
}

func (q *queue) size() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.waiting.bytes)
}
