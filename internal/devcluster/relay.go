package devcluster

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	relayChunk = 32 << 10
	// relayQueue is how many chunks may be on their way in each direction of a connection.
	relayQueue = 256
)

// relay carries TCP connections to one address, late, or not at all.
type relay struct {
	listener net.Listener
	target   string
	delay    time.Duration
	// dropOut is for what callers send, and dropBack for the answers.
	dropOut, dropBack atomic.Bool
}

// serve returns when the context has ended and every connection is closed.
func (r *relay) serve(ctx context.Context) {
	var carrying sync.WaitGroup
	defer carrying.Wait()
	context.AfterFunc(ctx, func() { _ = r.listener.Close() }) // Accept says so
	for {
		caller, err := r.listener.Accept()
		if err != nil {
			return
		}
		carrying.Go(func() { r.carry(ctx, caller) })
	}
}

func (r *relay) carry(ctx context.Context, caller net.Conn) {
	ctx, end := context.WithCancel(ctx)
	defer end()
	context.AfterFunc(ctx, func() { _ = caller.Close() })
	called, err := new(net.Dialer).DialContext(ctx, "tcp", r.target)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = called.Close() })

	var pumps sync.WaitGroup
	pumps.Go(func() { r.pump(caller, called, &r.dropOut, end) })
	pumps.Go(func() { r.pump(called, caller, &r.dropBack, end) })
	pumps.Wait()
}

// chunk is a piece of a stream, or without data its end.
type chunk struct {
	due  time.Time
	data []byte
}

// pump carries one direction. A stream with a hole is of no use, so once it has dropped anything it drops the
// rest too, and its end with it.
func (r *relay) pump(from, to net.Conn, drop *atomic.Bool, end context.CancelFunc) {
	queue := make(chan chunk, relayQueue)
	var writing sync.WaitGroup
	defer writing.Wait()
	defer close(queue)
	writing.Go(func() {
		for c := range queue {
			time.Sleep(time.Until(c.due))
			if c.data == nil {
				end()
			}
			_, _ = to.Write(c.data) // the other direction's reader finds that it is closed
		}
	})

	buffer, damaged := make([]byte, relayChunk), false
	for {
		n, err := from.Read(buffer)
		damaged = damaged || drop.Load()
		c := chunk{due: time.Now().Add(r.delay)}
		if err == nil {
			c.data = bytes.Clone(buffer[:n])
		}
		if !damaged {
			queue <- c
		}
		if err != nil {
			return
		}
	}
}
