package m3ua

import (
	"bytes"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const (
	answerBytes = 1024
	pauseBytes  = 128 * answerBytes
	queueBytes  = 64 * pauseBytes
)

func sized(from, to PointCode, size int) ProtocolData {
	return ProtocolData{OPC: from, DPC: to, Data: make([]byte, size-24)}
}

// answering plays a scenario with a node that has back-pressure, and answers each DATA at once.
func answering(t *testing.T, play func(*testing.T, *node)) {
	t.Helper()
	var self *node
	answer := func(from AssociationID, pd ProtocolData) {
		_ = self.Send(from, sized(us, pd.OPC, answerBytes)) // the tests count what arrives
	}
	scenario(t, Config{PauseBytes: pauseBytes, QueueBytes: queueBytes, Deliver: answer}, func(t *testing.T, n *node) {
		self = n
		play(t, n)
	})
}

// ask sends requests in the background, as fast as the node reads them.
func (p *peer) ask(requests int) {
	go func() { _, _ = p.out.Write(bytes.Repeat(encoded(data(them)), requests)) }() // it fails if the node closes
	synctest.Wait()
}

func (n *node) dataRead() int { return int(n.Counters().DataIn) }

func TestAPeerThatStopsReadingForAWhileGetsEveryAnswer(t *testing.T) {
	answering(t, func(t *testing.T, n *node) {
		const requests = 2 * queueBytes / answerBytes
		// The silence of a peer that we do not read is not held against it.
		d := n.listen(ListenerConfig{Heartbeat: Heartbeat{Interval: 10 * time.Millisecond}})
		slow := d.enter("slow").activate()
		slow.ask(requests)
		if read := n.dataRead(); read*answerBytes > pauseBytes+batchBytes {
			t.Fatalf("%d requests were read while no answer could be written", read)
		}
		d.enter("other").activate().say(data(101)).expect("DATA to 101")

		pass(4 * time.Second)
		answers := 0
		for _, m := range slow.heard() {
			if m.Kind == DATA {
				answers++
			}
		}
		same(t, "answers", answers, requests)
		same(t, "alive", n.Alive(slow.id), true)
	})
}

func TestRoomIsKeptForLateAnswersAndAFullQueueEndsTheAssociation(t *testing.T) {
	answering(t, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{}).enter("deaf").activate()
		p.ask(queueBytes / answerBytes)
		pass(5*time.Second - 1)
		room := (queueBytes - p.status().QueuedBytes) / answerBytes
		if room*answerBytes < queueBytes/2 {
			t.Fatalf("there is room for only %d late answers", room)
		}
		for range room {
			wantError(t, n.Send(p.id, sized(us, them, answerBytes)), nil)
		}
		same(t, "alive", n.Alive(p.id), true)
		wantError(t, n.Send(p.id, sized(us, them, answerBytes)), ErrQueueFull)
		same(t, "alive", n.Alive(p.id), false)
		contains(t, n.logged(), errBacklog.Error())
	})
}

func TestAPausedPeerThatNeverReadsIsClosed(t *testing.T) {
	answering(t, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{}).enter("deaf").activate()
		p.ask(queueBytes / answerBytes)
		pass(5*time.Second - 1)
		same(t, "alive", n.Alive(p.id), true)
		pass(1)
		p.expectClosed(true)
	})
}

func TestASlowReaderSetsThePace(t *testing.T) {
	answering(t, func(t *testing.T, n *node) {
		const requests = 2 * queueBytes / answerBytes
		p := n.listen(ListenerConfig{}).enter("slow").activate()
		p.ask(requests)
		wantError(t, p.in.SetReadDeadline(time.Time{}), nil)
		for range requests * answerBytes / batchBytes {
			pass(time.Second)
			_, err := io.CopyN(io.Discard, p.in, batchBytes)
			wantError(t, err, nil)
		}
		same(t, "read", n.dataRead(), requests)
		same(t, "alive", n.Alive(p.id), true)
	})
}

func TestTwoEndpointsWithBackPressureDoNotDeadlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const request, requests = 1, 8 * pauseBytes / answerBytes
		var answers atomic.Int64
		var start sync.WaitGroup
		newNode := func(pc PointCode) *node {
			n := &node{t: t}
			var err error
			n.Endpoint, err = NewEndpoint(Config{PointCode: pc, PauseBytes: pauseBytes, QueueBytes: queueBytes, Deliver: func(from AssociationID, pd ProtocolData) {
				start.Wait()
				if pd.SLS == request {
					_ = n.Send(from, sized(pc, pd.OPC, answerBytes)) // the test counts what arrives
				} else {
					answers.Add(1)
				}
			}})
			wantError(t, err, nil)
			return n
		}
		scp, stp := newNode(us), newNode(them)
		defer scp.Close()
		defer stp.Close()
		far, near := scp.newPeer("stp", "127.0.0.1")
		stp.listen(ListenerConfig{}).wires <- newTCPWire(pipeEnd{Conn: far.in, out: far.out, remote: far.in.RemoteAddr()})
		scp.link("stp", LinkConfig{}).wires <- near
		synctest.Wait()

		// Each has far more than its threshold to send before either reads on.
		start.Add(1)
		for range requests {
			for n, to := range map[*node]PointCode{scp: them, stp: us} {
				pd := sized(n.config.PointCode, to, answerBytes)
				pd.SLS = request
				wantError(t, n.Send(n.Status()[0].ID, pd), nil)
			}
		}
		start.Done()
		pass(5*time.Second - 1)
		same(t, "answers", int(answers.Load()), 2*requests)
	})
}

func TestTheKernelHoldsLittleThatIsUnread(t *testing.T) {
	var hold sync.RWMutex
	e, err := NewEndpoint(Config{PointCode: us, PauseBytes: pauseBytes, Deliver: func(AssociationID, ProtocolData) {
		hold.RLock()
		defer hold.RUnlock()
	}})
	wantError(t, err, nil)
	defer e.Close()
	address, err := e.Listen(ListenerConfig{Address: "127.0.0.1:0"})
	wantError(t, err, nil)
	conn, err := net.DialTCP("tcp", nil, address.(*net.TCPAddr))
	wantError(t, err, nil)
	defer conn.Close()

	// Fast reading is what makes the kernel grow the buffer.
	burst := bytes.Repeat(encoded(Message{Kind: DATA, ProtocolData: sized(them, us, MaxMessageSize)}), 4096)
	_, err = conn.Write(append(encoded(bare(ASPUp), bare(ASPActive)), burst...))
	wantError(t, err, nil)
	wantError(t, conn.SetWriteBuffer(receiveBuffer), nil)
	for deadline := time.Now().Add(time.Minute); e.Counters().DataIn < 4096; time.Sleep(time.Millisecond) {
		same(t, "the burst is overdue", time.Now().After(deadline), false)
	}

	hold.Lock()
	defer hold.Unlock()
	wantError(t, conn.SetWriteDeadline(time.Now().Add(200*time.Millisecond)), nil)
	unread, err := conn.Write(burst)
	wantError(t, err, os.ErrDeadlineExceeded)
	if unread > 5*receiveBuffer { // the two sockets have a buffer each, which Linux doubles
		t.Errorf("the kernel holds %d bytes", unread)
	}
}

func TestThePauseThresholdMustLeaveRoom(t *testing.T) {
	_, err := NewEndpoint(Config{PauseBytes: 1 << 20})
	if err == nil {
		t.Fatal("a threshold as large as the queue was taken")
	}
	contains(t, err.Error(), "over half of the queue size")
}
