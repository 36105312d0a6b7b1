package m3ua

import (
	"errors"
	"net"
	"time"
)

const (
	// stallSteps is how often, within the write timeout, a paused reader reads on for a peer that takes nothing.
	stallSteps = 20
	// receiveBuffer is about SCTP's default, and holds a few thousand messages.
	receiveBuffer = 256 << 10
)

var errBacklog = errors.New("the peer reads too slowly: its send queue is full")

// backPressure keeps an association's reader from taking in requests faster than their answers are written.
// Only the reader uses it.
//
// A peer that does the same may be waiting for us to read, while we wait for it. So the threshold moves. With
// PauseBytes at 256 KiB and a write timeout of 5 s:
//
//   - each 250 ms in which the writer takes nothing raises it by 256 KiB, up to 5 MiB, which lets the peer
//     empty its own queue and read again;
//   - each 64 KiB that the writer takes lowers it by 32 KiB, back to 256 KiB. So our backlog shrinks, and yet we
//     read enough that the peer does not stop again.
type backPressure struct {
	queue *queue
	// The threshold is the length of the queue at which reading pauses. It stays from least to most.
	threshold, least, most int
	stallAfter             time.Duration
	taken                  int // the queue's count, when last seen
}

func newBackPressure(q *queue, c *Config) *backPressure {
	return &backPressure{
		queue: q, threshold: c.PauseBytes, least: c.PauseBytes, most: min(stallSteps*c.PauseBytes, c.QueueBytes/2),
		stallAfter: c.WriteTimeout / stallSteps,
	}
}

// mustPause is false once the association has ended, so that the reader can finish.
func (p *backPressure) mustPause() bool {
	if p.least == 0 {
		return false
	}
	now := p.queue.state()
	p.threshold = max(p.least, p.threshold-(now.taken-p.taken)/2)
	p.taken = now.taken
	return now.waiting >= p.threshold && !now.closed
}

// pause returns when the reader may go on. The write timeout ends an association whose writer takes nothing.
func (p *backPressure) pause() {
	for p.mustPause() {
		select {
		case <-p.queue.moved:
		case <-time.After(p.stallAfter):
			p.threshold = min(p.queue.state().waiting+p.least, p.most)
		}
	}
}

// limitReceiveBuffer leaves a backlog with the peer, which can see it and can send emergency calls first. Linux
// would grow a TCP socket's buffer to megabytes, in which calls wait unseen until their timers run out.
func limitReceiveBuffer(w wire) {
	stream, ok := w.(*tcpWire)
	if !ok {
		return
	}
	if conn, ok := stream.byteStream.(*net.TCPConn); ok {
		_ = conn.SetReadBuffer(receiveBuffer) // it fails only on a socket that has closed
	}
}
