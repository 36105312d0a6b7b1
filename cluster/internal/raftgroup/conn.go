package raftgroup

import (
	"errors"
	"net"
	"sync"
	"time"
)

const (
	// rpcTimeout is how long a connection may make no progress in the middle of an exchange.
	rpcTimeout = 3 * time.Second
	// writeStep is the unit of progress: each has a deadline of its own.
	writeStep = 64 << 10

	// A sender cannot see the progress of bytes that lie in buffers on the way. So it also allows for up to
	// bufferedBytes of them to drain at slowestLink bytes a second (1 Mbit/s).
	bufferedBytes = 2 << 20
	slowestLink   = 128 << 10

	// maxIdle is the age at which a pooled connection is dialled again. A firewall may have forgotten it, or the
	// peer's machine may have restarted, and finding that out would cost an election its round.
	maxIdle = 3 * time.Second
)

var (
	errMuted = errors.New("this replica is keeping quiet so that another takes over")
	errStale = errors.New("a pooled connection is no longer of use")
)

// inbound is a peer's connection. It may rest between requests, where TCP's keep-alive finds a dead one, but
// not inside a request. Only one goroutine reads and writes it.
type inbound struct {
	net.Conn
	layer     *layer
	from      string
	untrack   func() bool
	inRequest bool
}

func (c *inbound) Read(b []byte) (int, error) {
	var deadline time.Time
	if c.inRequest {
		deadline = time.Now().Add(rpcTimeout)
	}
	_ = c.SetReadDeadline(deadline) // Read fails too
	n, err := c.Conn.Read(b)
	c.inRequest = true
	if err != nil {
		_ = c.Conn.Close() // or the late rest of a snapshot would be read as requests
	}
	return n, err
}

func (c *inbound) Write(b []byte) (int, error) {
	c.inRequest = false
	_ = c.SetWriteDeadline(time.Now().Add(rpcTimeout)) // Write fails too
	return c.Conn.Write(b)
}

func (c *inbound) Close() error {
	c.untrack()
	select {
	case c.layer.disconnected <- c.from:
	default:
	}
	return c.Conn.Close()
}

// outbound is a connection to a peer. Its deadlines follow progress, so a request of any size gets through a
// slow link, and a silent link is soon given up.
type outbound struct {
	net.Conn
	layer   *layer
	untrack func() bool

	mu sync.Mutex
	// The bytes written since the last answer, and between the last two. A pipeline has at most two requests
	// out, so all earlier bytes have arrived.
	recent, earlier int
	answered        time.Time
}

func (c *outbound) Write(b []byte) (written int, err error) {
	if c.idle() {
		return 0, errStale
	}
	for written < len(b) && err == nil {
		if c.layer.muted.Load() {
			return written, errMuted
		}
		step := b[written:min(len(b), written+writeStep)]
		_ = c.SetWriteDeadline(c.deadline(len(step))) // Write fails too
		var n int
		n, err = c.Conn.Write(step)
		written += n
	}
	return written, c.explain(err)
}

func (c *outbound) Read(b []byte) (int, error) {
	_ = c.SetReadDeadline(c.deadline(0)) // Read fails too
	n, err := c.Conn.Read(b)
	if err != nil {
		return n, c.explain(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.earlier, c.recent, c.answered = c.recent, 0, time.Now()
	return n, nil
}

// explain tells a connection that the peer closed after use, as by restarting, from one that it refused.
func (c *outbound) explain(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if disconnected(err) && !c.answered.IsZero() {
		return errStale
	}
	return err
}

func (c *outbound) idle() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.recent == 0 && !c.answered.IsZero() && time.Since(c.answered) > maxIdle
}

// deadline counts the bytes that are about to be written, and returns when the next progress is due.
func (c *outbound) deadline(writing int) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.recent += writing
	unseen := min(c.earlier+c.recent, bufferedBytes)
	return time.Now().Add(rpcTimeout + time.Duration(unseen)*time.Second/slowestLink)
}

func (c *outbound) Close() error {
	c.untrack()
	return c.Conn.Close()
}
