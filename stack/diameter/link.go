package diameter

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// maxQueued bounds the bytes that wait for a peer to read them.
const maxQueued = 8 << 20

var errClosed = errors.New("the connection was closed")

// link is one connection. It matches answers to requests, and never makes a sender wait.
type link struct {
	wire     wire
	self     Identity
	watchdog watchdog
	// verified is closed once the peer's CEA has been accepted. It is nil on a connection that the peer made.
	verified <-chan struct{}
	// serve is given each request that is not of the base protocol. It must not wait.
	serve func(*link, Message)

	// ctx is cancelled when the link ends, and its cause says why.
	ctx           context.Context
	end           context.CancelCauseFunc
	running       sync.WaitGroup
	disconnecting atomic.Pointer[disconnectError]
	wake          chan struct{}

	mu      sync.Mutex
	hop     uint32
	waiting map[uint32]chan<- reply // by Hop-by-Hop identifier; nil once the link has ended
	queue   []Message
	queued  int
}

// reply is an answer, or has none if its link has failed.
type reply struct {
	from   *link
	answer Message
	err    error // why there is none
}

func newLink(w wire, self Identity, tw time.Duration, verified <-chan struct{}, serve func(*link, Message)) *link {
	l := &link{
		wire: w, self: self, verified: verified, serve: serve,
		wake: make(chan struct{}, 1), hop: rand.Uint32(), waiting: map[uint32]chan<- reply{},
	}
	l.watchdog.start(tw)
	l.ctx, l.end = context.WithCancelCause(context.Background())
	l.running.Go(func() { l.end(l.read()) })
	l.running.Go(func() { l.end(l.write()) })
	l.running.Go(l.cleanUp)
	return l
}

func (l *link) read() error {
	if l.verified != nil {
		if err := l.readCEA(); err != nil {
			return err
		}
	}
	for {
		m, err := l.wire.read()
		if disconnecting := l.disconnecting.Load(); err != nil && disconnecting != nil {
			return disconnecting
		}
		if err != nil {
			return err
		}
		l.watchdog.hear(m)
		if m.isRequest() {
			l.dispatch(m)
		} else if replies := l.forget(m.hopByHop()); replies != nil {
			replies <- reply{from: l, answer: m}
		}
	}
}

// readCEA is the state Wait-I-CEA (RFC 6733, 5.6): nothing else may come first, and nothing that follows is read
// until the peer is known to be the right one.
func (l *link) readCEA() error {
	m, err := l.wire.read()
	if err != nil {
		return err
	}
	if m.isRequest() || m.command() != diam.CapabilitiesExchange {
		return fmt.Errorf("the peer sent command %d in place of a CEA", m.command())
	}
	replies := l.forget(m.hopByHop())
	if replies == nil {
		return errors.New("the peer's CEA does not have the Hop-by-Hop identifier of our CER")
	}
	replies <- reply{from: l, answer: m}
	select {
	case <-l.verified:
	case <-l.ctx.Done():
	}
	return context.Cause(l.ctx)
}

func (l *link) write() error {
	for {
		select {
		case <-l.wake:
		case <-l.ctx.Done():
			return nil
		}
		l.mu.Lock()
		batch := l.queue
		l.queue, l.queued = nil, 0
		l.mu.Unlock()
		if err := errors.Join(l.wire.SetWriteDeadline(time.Now().Add(3*l.watchdog.tw)), l.wire.write(batch)); err != nil {
			return err
		}
	}
}

func (l *link) cleanUp() {
	<-l.ctx.Done()
	l.mu.Lock()
	waiting := l.waiting
	l.waiting = nil
	l.mu.Unlock()
	for _, replies := range waiting {
		replies <- reply{from: l, err: context.Cause(l.ctx)}
	}
	_ = l.wire.Close() // the link's cause has been given
}

// failOver gives up the answers that are awaited, so that their requests can go to other peers.
func (l *link) failOver(why error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, replies := range l.waiting {
		replies <- reply{from: l, err: why}
	}
	clear(l.waiting)
}

// problem returns nil if the link may be given requests.
func (l *link) problem() error {
	if disconnecting := l.disconnecting.Load(); disconnecting != nil {
		return disconnecting
	}
	if l.watchdog.suspect() {
		return errWatchdog
	}
	return context.Cause(l.ctx)
}

func (l *link) send(m Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.enqueue(m)
}

func (l *link) enqueue(m Message) {
	l.queued += len(m)
	if l.queued > maxQueued {
		l.end(fmt.Errorf("the peer has left over %d MiB unread", maxQueued>>20))
		return
	}
	l.queue = append(l.queue, m)
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// start sends a request, unless the link has ended. One reply follows, for which the channel must have room.
func (l *link) start(request Message, replies chan<- reply) (hop uint32, started bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting == nil {
		return 0, false
	}
	l.hop++
	request.setHopByHop(l.hop)
	l.waiting[l.hop] = replies
	l.enqueue(request)
	return l.hop, true
}

// forget stops waiting for an answer, and returns the channel that was waiting, if any.
func (l *link) forget(hop uint32) chan<- reply {
	l.mu.Lock()
	defer l.mu.Unlock()
	replies := l.waiting[hop]
	delete(l.waiting, hop)
	return replies
}

// ask sends a request that is never repeated, and waits for its answer.
func (l *link) ask(ctx context.Context, request Message) (fields, error) {
	request.setEndToEnd(rand.Uint32())
	replies := make(chan reply, 1)
	hop, started := l.start(request, replies)
	if !started {
		return fields{}, context.Cause(l.ctx)
	}
	defer l.forget(hop)
	select {
	case r := <-replies:
		if r.answer == nil {
			return fields{}, r.err
		}
		f := r.answer.fields()
		return f, f.err()
	case <-ctx.Done():
		return fields{}, context.Cause(ctx)
	}
}

// close ends the link, and waits until its goroutines have.
func (l *link) close(cause error) {
	l.end(cause)
	l.running.Wait()
}
