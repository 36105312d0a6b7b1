package flood

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"sync"
	"time"

	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	headerSize = 8
	// callsPerWrite and sendBuffer keep the backlog in the SSP, where a call to 112 can pass it.
	callsPerWrite = 256
	sendBuffer    = 64 << 10
	idlePause     = time.Millisecond
)

// association is an ASP on plain TCP. Its reading never waits for its writing.
type association struct {
	conn     *net.TCPConn
	in       *bufio.Reader
	timeout  time.Duration
	messages *messages
	callLog  *callLog

	mu     sync.Mutex
	aborts []byte // of admitted calls, yet to be written
}

func dial(ctx context.Context, address string, timeout time.Duration) (*association, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	a := &association{conn: conn.(*net.TCPConn), in: bufio.NewReaderSize(conn, 64<<10), timeout: timeout}
	if err := a.activate(); err != nil {
		_ = conn.Close() // the first error says why
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return a, nil
}

func (a *association) activate() error {
	if err := a.conn.SetWriteBuffer(sendBuffer); err != nil {
		return err
	}
	if err := a.conn.SetReadDeadline(time.Now().Add(a.timeout)); err != nil {
		return err
	}
	for _, step := range [][2]m3ua.Kind{{m3ua.ASPUp, m3ua.ASPUpAck}, {m3ua.ASPActive, m3ua.ASPActiveAck}} {
		request, err := m3ua.Message{Kind: step[0]}.Append(nil)
		if err != nil {
			return err
		}
		if err := a.write(request); err != nil {
			return err
		}
		if _, err := a.next(step[1]); err != nil {
			return err
		}
	}
	return a.conn.SetReadDeadline(time.Time{})
}

func (a *association) write(b []byte) error {
	if err := a.conn.SetWriteDeadline(time.Now().Add(a.timeout)); err != nil {
		return err
	}
	_, err := a.conn.Write(b)
	return err
}

// next skips to a message of one kind, so the SSP ignores SCON and DUNA. It is good until the next call.
func (a *association) next(kind m3ua.Kind) (m3ua.Message, error) {
	for {
		header, err := a.in.Peek(headerSize)
		if err != nil {
			return m3ua.Message{}, fmt.Errorf("the association with %v ended: %w", a.conn.RemoteAddr(), err)
		}
		raw, err := a.in.Peek(int(binary.BigEndian.Uint32(header[4:])))
		if err != nil {
			return m3ua.Message{}, fmt.Errorf("the association with %v ended within a message: %w", a.conn.RemoteAddr(), err)
		}
		_, _ = a.in.Discard(len(raw)) // it is in the buffer
		m, err := m3ua.Decode(raw)
		if err != nil || m.Kind == kind {
			return m, err
		}
	}
}

func (a *association) readAll(ctx context.Context, readDelay time.Duration) error {
	select {
	case <-time.After(readDelay):
	case <-ctx.Done():
	}
	for {
		m, err := a.next(m3ua.DATA)
		if err != nil {
			return err
		}
		if err := a.receive(m.ProtocolData.Data); err != nil {
			return err
		}
	}
}

func (a *association) receive(data []byte) error {
	unit, err := sccp.Decode(data)
	if err != nil {
		return err
	}
	header, err := tcap.Peek(unit.Data)
	if err != nil {
		return err
	}
	if dialogue, open := header.OTID.Uint32(); open {
		a.mu.Lock()
		a.aborts = a.messages.abort.appendTo(a.aborts, dialogue)
		a.mu.Unlock()
	}
	return a.callLog.receive(header, unit.Data)
}

func (a *association) takeAborts(out []byte) []byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	out = append(out, a.aborts...)
	a.aborts = a.aborts[:0]
	return out
}

// writeAll calls offered after its last Begin, and goes on writing aborts until the context ends.
func (a *association) writeAll(ctx context.Context, s schedule, offered func()) error {
	var out []byte
	for last := false; ctx.Err() == nil; {
		out = a.takeAborts(out[:0])
		if !last {
			var emergency, ordinary int
			emergency, ordinary, last = s.next(time.Now())
			out = a.appendBegins(out, emergency, ordinary)
			if last {
				offered()
			}
		}
		if len(out) == 0 {
			time.Sleep(idlePause)
		} else if err := a.write(out); err != nil {
			return err
		}
	}
	return nil
}

func (a *association) appendBegins(out []byte, emergency, ordinary int) []byte {
	id := a.callLog.place(emergency, ordinary)
	for range emergency {
		out = a.messages.emergency.appendTo(out, id)
		id++
	}
	for range ordinary {
		out = a.messages.begins[int(id)%len(a.messages.begins)].appendTo(out, id)
		id++
	}
	return out
}

// schedule is one association's share of a load.
type schedule struct {
	start time.Time
	calls int
	rate  float64

	emergency, ordinary int // sent so far
}

// next returns how many calls to write now, and whether they are the last.
func (s *schedule) next(now time.Time) (emergency, ordinary int, last bool) {
	due := s.emergency + s.ordinary + callsPerWrite
	if s.rate > 0 {
		due = int(now.Sub(s.start).Seconds() * s.rate)
	}
	due = min(due, s.calls)
	emergency = due/emergencyEvery - s.emergency
	ordinary = min(due-due/emergencyEvery-s.ordinary, callsPerWrite)
	s.emergency += emergency
	s.ordinary += ordinary
	return emergency, ordinary, due == s.calls
}
