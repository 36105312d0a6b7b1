package devcluster

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"
)

const (
	// relayQueue is how many chunks may be on their way in each direction of a connection.
	relayQueue = 256
	// throttleSteps is the writes in a second of a throttled connection.
	throttleSteps = 50
)

var errReset = errors.New("reset")

// connection carries one caller's bytes to a node, and the replies back.
type connection struct {
	Connection // under the mesh's lock
	mesh       *Mesh
	end        context.CancelCauseFunc
}

// chunk is a piece of a stream, or without data its end.
type chunk struct {
	Traffic
	due  time.Time
	data []byte
}

// forward returns when both sockets are closed.
func (m *Mesh) forward(link Link, caller, called net.Conn) {
	ctx, end := context.WithCancelCause(m.ctx)
	defer end(nil)
	context.AfterFunc(ctx, func() {
		for _, conn := range []net.Conn{caller, called} {
			if tcp, ok := conn.(*net.TCPConn); ok && errors.Is(context.Cause(ctx), errReset) {
				_ = tcp.SetLinger(0) // it fails only if the socket has gone already
			}
			_ = conn.Close()
		}
	})

	m.mu.Lock()
	m.lastID++
	c := &connection{Connection: Connection{ID: m.lastID, Link: link}, mesh: m, end: end}
	m.connections[c.ID] = c
	m.mu.Unlock()

	var pumps sync.WaitGroup
	pumps.Go(func() { c.copyDirection(ctx, newSplitter(caller, link.Protocol == Raft), called, false) })
	pumps.Go(func() { c.copyDirection(ctx, newSplitter(called, false), caller, true) })
	pumps.Wait()

	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.connections, c.ID)
}

// copyDirection carries one direction. A stream with a hole is of no use, so once it has dropped anything it drops the
// rest too, and its end with it.
func (c *connection) copyDirection(ctx context.Context, from *splitter, to net.Conn, reply bool) {
	queue := make(chan chunk, relayQueue)
	var writing sync.WaitGroup
	defer writing.Wait()
	defer close(queue)
	writing.Go(func() {
		for next := range queue {
			c.deliver(ctx, next, to)
		}
	})

	for damaged := false; ; {
		p := from.next()
		traffic := c.describe(p, reply)
		how, _ := c.mesh.impairmentOf(traffic)
		if how.Drop && !damaged {
			damaged = true
			c.markSilent()
		}
		if !damaged {
			queue <- chunk{traffic, time.Now().Add(how.Delay), p.data}
		}
		if len(p.data) == 0 {
			return
		}
	}
}

func (c *connection) markSilent() {
	c.mesh.mu.Lock()
	defer c.mesh.mu.Unlock()
	c.Silent = true
}

// describe notes what a piece tells of its connection.
func (c *connection) describe(p piece, reply bool) Traffic {
	c.mesh.mu.Lock()
	defer c.mesh.mu.Unlock()
	c.Caller = cmp.Or(c.Caller, p.from)
	c.Group = cmp.Or(c.Group, p.group)
	c.Kind = cmp.Or(p.kind, c.Kind)
	return Traffic{c.Connection, reply}
}

func (c *connection) deliver(ctx context.Context, next chunk, to net.Conn) {
	sleep(ctx, time.Until(next.due))
	for rest := next.data; ctx.Err() == nil; {
		how, changed := c.mesh.impairmentOf(next.Traffic)
		if how.Hold {
			select {
			case <-changed:
			case <-ctx.Done():
			}
			continue
		}
		if len(next.data) == 0 {
			c.end(nil)
			return
		}
		size := len(rest)
		if how.BytesPerSecond > 0 {
			size = min(size, how.BytesPerSecond/throttleSteps+1)
			sleep(ctx, time.Duration(size)*time.Second/time.Duration(how.BytesPerSecond))
		}
		if _, err := to.Write(rest[:size]); err != nil {
			return // the other direction's reader finds that it is closed
		}
		rest = rest[size:]
		if len(rest) == 0 {
			c.mesh.delivered(next.Traffic)
			return
		}
	}
}
