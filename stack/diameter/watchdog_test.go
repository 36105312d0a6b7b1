package diameter

import (
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

const tw = 8 * time.Second // with its jitter, up to 9 s

// onPipe plays a link's peer, on a clock of the test's own.
func onPipe(t *testing.T, play func(*testing.T, *link, manualPeer)) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		l := newLink(newStream(near), node, tw, nil, nil)
		defer l.close(errClosed)
		play(t, l, manualPeer{newStream(far), t})
	})
}

func wantAfterTw(t *testing.T, what string, happen func()) {
	t.Helper()
	began := time.Now()
	happen()
	if took := time.Since(began); took < tw || took > tw+tw/8 {
		t.Fatalf("%s came after %v, want Tw", what, took)
	}
}

func TestWatchdogFailsOverBeforeItCloses(t *testing.T) {
	onPipe(t, func(t *testing.T, l *link, p manualPeer) {
		go l.watch(t.Context())
		time.Sleep(time.Second)
		p.send(l.watchdogRequest())
		p.receive()

		suspend := func() (probe Message) {
			wantAfterTw(t, "the watchdog request", func() { probe = p.receive() })
			replies := make(chan reply, 1)
			l.start(newRequest(diam.CreditControl, creditControl), replies)
			p.receive()
			wantAfterTw(t, "the failover", func() {
				if r := <-replies; !errors.Is(r.err, errWatchdog) || !errors.Is(l.problem(), errWatchdog) || l.ctx.Err() != nil {
					t.Fatalf("the request got %v, and the link has %v and %v", r.err, l.problem(), l.ctx.Err())
				}
			})
			return probe
		}
		p.send(suspend().answer(server, Success))
		synctest.Wait()
		check(t, l.problem())

		suspend()
		wantAfterTw(t, "the close", func() {
			if m, err := p.read(); err == nil {
				t.Fatalf("got command %d on a suspect connection", m.command())
			}
		})
	})
}

func TestAReopenedConnectionAnswersThreeWatchdogs(t *testing.T) {
	for answers, want := range map[int]error{2: errWatchdog, 3: nil} {
		onPipe(t, func(t *testing.T, l *link, p manualPeer) {
			proved := make(chan error)
			go func() { proved <- l.prove(t.Context()) }()
			for range answers {
				p.send(p.receive().answer(server, Success))
			}
			if err := <-proved; !errors.Is(err, want) {
				t.Errorf("after %d answers, got %v, want %v", answers, err, want)
			}
		})
	}
}

func TestNoOrderIsTakenFromARefusedPeer(t *testing.T) {
	c, accept := startWithManualPeer(t, Config{}) // without Obey, an order would panic
	p := accept()
	check(t, p.write([]Message{
		p.receive().answer(server, NoCommonApplication), newRequest(diam.AbortSession, creditControl, text(avp.SessionID, "scp;1")),
	}))
	if m, err := p.read(); err == nil {
		t.Errorf("got command %d", m.command())
	}
	awaitProblem(t, c, "result 5010")
}
