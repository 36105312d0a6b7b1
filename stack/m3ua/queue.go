package m3ua

import "sync"

const (
	// managementReserve is the room in bytes above the limit on DATA, so that a full queue does not silence the
	// state machine.
	managementReserve = 64 << 10
	// batchBytes closes a batch. The write timeout is for one batch, so it does not depend on the queue's length.
	batchBytes = 64 << 10
)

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

// queue holds what waits for one association's writer. While the writer keeps up, it swaps its spent batch for
// the open one, and nothing is allocated. The memory of a backlog is freed as that is written.
type queue struct {
	limit int
	// moved tells a paused reader that the writer has taken a batch, or that the queue has closed.
	moved chan struct{}

	mu      sync.Mutex
	changed sync.Cond
	full    []batch // oldest first
	open    batch
	waiting int // bytes in both
	taken   int // bytes so far
	closed  bool
}

func newQueue(limit int) *queue {
	q := &queue{limit: limit, moved: make(chan struct{}, 1)}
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
	before := len(q.open.bytes)
	grown, err := m.Append(q.open.bytes)
	if err != nil {
		return err
	}
	size := len(grown) - before
	if q.waiting+size > limit && q.waiting > 0 {
		q.open.bytes = grown[:before] // keep the capacity, or each refusal would copy the batch
		return ErrQueueFull
	}
	q.waiting += size
	q.open.bytes = grown
	q.open.entries = append(q.open.entries, entry{len(grown), m.Kind == DATA, m.ProtocolData.SLS, done})
	if len(grown) >= batchBytes {
		q.full = append(q.full, q.open)
		q.open = batch{}
	}
	q.changed.Signal()
	return nil
}

// take waits for messages and puts the oldest batch into b. It returns false once the queue is closed and empty.
func (q *queue) take(b *batch) bool {
	clear(b.entries)
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.waiting == 0 && !q.closed {
		q.changed.Wait()
	}
	if len(q.full) > 0 {
		*b = q.full[0]
		q.full[0] = batch{}
		q.full = q.full[1:]
	} else {
		*b, q.open = q.open, batch{b.bytes[:0], b.entries[:0]}
	}
	q.waiting -= len(b.bytes)
	q.taken += len(b.bytes)
	q.announceMove()
	return len(b.entries) > 0
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Signal()
	q.announceMove()
}

func (q *queue) announceMove() {
	select {
	case q.moved <- struct{}{}:
	default:
	}
}

// queueState is a queue at one moment. Its sizes are in bytes.
type queueState struct {
	waiting, taken int
	closed         bool
}

func (q *queue) state() queueState {
	q.mu.Lock()
	defer q.mu.Unlock()
	return queueState{q.waiting, q.taken, q.closed}
}
