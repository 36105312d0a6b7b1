package raftgroup

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

type route struct{ from, to string }

// link is a proxy for the connections that one voter makes to another.
type link struct {
	// delay, if set, says how long each piece of a connection's requests takes. While it says never, the
	// connection is silent both ways.
	delay atomic.Pointer[func(c *linkConn, size int) time.Duration]
	busy  sync.Mutex // its connections share its rate
}

const never = time.Duration(-1)

type linkConn struct {
	opened time.Time
	sent   atomic.Int64
}

func (l *link) shape(delay func(c *linkConn, size int) time.Duration) { l.delay.Store(&delay) }

func (l *link) silence() { l.shape(func(*linkConn, int) time.Duration { return never }) }

func (l *link) throttle(bytesPerSecond int) {
	l.shape(func(_ *linkConn, size int) time.Duration {
		return time.Duration(size) * time.Second / time.Duration(bytesPerSecond)
	})
}

func (l *link) wait(ctx context.Context, c *linkConn, size int) {
	for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		delay := l.delay.Load()
		if delay == nil {
			return
		}
		if pause := (*delay)(c, size); pause != never {
			l.busy.Lock()
			time.Sleep(pause)
			l.busy.Unlock()
			return
		}
	}
}

func (l *link) carry(ctx context.Context, near net.Conn, address string) {
	defer near.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer far.Close()
	c := &linkConn{opened: time.Now()}
	go func() {
		defer near.Close()
		pump(near, far, func(int) { l.wait(ctx, c, 0) })
	}()
	pump(far, near, func(size int) {
		l.wait(ctx, c, size)
		c.sent.Add(int64(size))
	})
}

func pump(to, from net.Conn, before func(size int)) {
	piece := make([]byte, 16<<10)
	for {
		n, err := from.Read(piece)
		before(n)
		if err != nil {
			return
		}
		if _, err := to.Write(piece[:n]); err != nil {
			return
		}
	}
}

// startLinked starts voters that hold no election of their own, with a link each way between each two. The first leads.
func startLinked(t *testing.T) (voters []*voter, links map[route]*link) {
	voters, links = startLinkedWith(t, time.Hour)
	elect(t, voters[0])
	agree(t, voters)
	return voters, links
}

func startLinkedWith(t *testing.T, timeout time.Duration) ([]*voter, map[route]*link) {
	addresses, links := &sync.Map{}, map[route]*link{}
	for _, from := range voterIDs {
		for _, to := range voterIDs {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			check(t, err)
			t.Cleanup(func() { _ = listener.Close() })
			l := &link{}
			links[route{from, to}] = l
			addresses.Store(route{from, to}, listener.Addr())
			go func() {
				for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
					address, _ := addresses.Load(to)
					go l.carry(t.Context(), conn, fmt.Sprint(address))
				}
			}()
		}
	}
	return startVotersAt(t, timeout, addresses), links
}
