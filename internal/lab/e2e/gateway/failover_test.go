package gateway

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules/gateway"
	"scpnode/stack/diameter"
)

// moment is a point in a request's life.
type moment string

const (
	beforeItIsSent moment = "before it is sent" // it is committed, and the server never gets it
	afterItIsSent  moment = "after it is sent"  // the server has acted, and the leader never gets the answer
	afterItsAnswer moment = "after its answer"  // the leader has the answer, and may or may not have committed it
)

// trap stands between one node and the server, and tells of each credit-control message that reaches a moment.
type trap struct {
	net.Listener
	mu     sync.Mutex
	at     moment
	sprung chan struct{}
}

func startTrap(t *testing.T, server string) *trap {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	tr := &trap{Listener: listener}
	go func() {
		for node, err := listener.Accept(); err == nil; node, err = listener.Accept() {
			if far, err := net.Dial("tcp", server); err == nil {
				go tr.relay(node, far)
				go tr.relay(far, node)
			}
		}
	}()
	return tr
}

func (tr *trap) set(at moment) <-chan struct{} {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.at, tr.sprung = at, make(chan struct{}, 100)
	return tr.sprung
}

func (tr *trap) relay(from, to net.Conn) {
	defer to.Close()
	for {
		m := make([]byte, 4)
		if _, err := io.ReadFull(from, m); err != nil {
			return
		}
		m = append(m, make([]byte, binary.BigEndian.Uint32(m)&0xffffff-4)...)
		if _, err := io.ReadFull(from, m[4:]); err != nil {
			return
		}
		tr.mu.Lock()
		at, sprung := tr.at, tr.sprung
		tr.mu.Unlock()
		request, creditControl := m[4]&0x80 != 0, binary.BigEndian.Uint16(m[6:]) == 272
		caught := creditControl && at != "" && request == (at == beforeItIsSent)
		if !caught || at == afterItsAnswer {
			_, _ = to.Write(m) // the other direction notices
		}
		if caught {
			sprung <- struct{}{}
		}
	}
}

// Each kill finds one call at its initial request, one at an update and one at its termination.
func TestLeaderDies(t *testing.T) {
	server, traps := startServer(t, "127.0.0.1:0"), map[int]*trap{}
	b := startTestbed(t, 3, server, func(node int) *gateway.Diameter {
		traps[node] = startTrap(t, server.Addr().String())
		return diameterTo(traps[node].Addr().String())
	})
	for _, at := range []moment{beforeItIsSent, afterItIsSent, afterItsAnswer} {
		t.Run(string(at), func(t *testing.T) {
			leader, err := b.Leader(t.Context(), 0)
			check(t, err)
			sw := b.switchWithout(leader)
			defer sw.Close()
			scripts, records := b.killAt(t, sw, leader, traps[slices.Index(b.Nodes, leader)], at)
			for i, s := range scripts {
				wantCall(t, <-records[i], 45*second, 0)
				session, _ := b.wantSettled(t, account(s), "IUT", 45)
				var repeated bool
				for _, r := range session.Requests {
					repeated = repeated || r.Message.Repeated() && int(r.Number) == i && r.Duplicate == (at == afterItIsSent) &&
						r.Origin.Host == leader.ID+".example.net" && r.Via != r.Origin.Host
				}
				if !repeated && at != afterItsAnswer {
					t.Errorf("no other node repeated request %d in the name of %s", i, leader.ID)
				}
			}
			b.Restart(leader)
			b.awaitPeers(t, true)
		})
	}
	t.Run("an OCS that cannot detect duplicates", func(t *testing.T) { b.killAtUnrepeatableUpdate(t, traps) })
	t.Run("cut off from the server", func(t *testing.T) { b.cutOff(t, traps) })
	b.wantEmpty(t)
}

// switchWithout avoids a node that is to die. What an SSP sends to that node is lost, which other tests cover.
func (b *testbed) switchWithout(doomed *devcluster.Node) *sim.Switch {
	survivors := slices.DeleteFunc(b.M3UA(), func(address string) bool { return address == doomed.M3UA })
	return b.Switch(sim.Config{Links: sim.LinksTo(survivors...), Timeout: time.Minute})
}

func (b *testbed) killAtUnrepeatableUpdate(t *testing.T, traps map[int]*trap) {
	leader, err := b.Leader(t.Context(), 0)
	check(t, err)
	sw, s, tr := b.switchWithout(leader), script(atMostOnceKey, 45*second), traps[slices.Index(b.Nodes, leader)]
	defer sw.Close()
	resume := park(t, sw, s, beforeReport)
	sprung := tr.set(afterItIsSent)
	record := resume()
	select {
	case <-sprung:
	case <-time.After(time.Minute):
		t.Fatalf("%s sent no update", leader.ID)
	}
	leader.Kill()
	tr.set("")

	wantCall(t, <-record, 45*second, 0)
	session, cdr := b.wantSettled(t, account(s), "IUUT", 45)
	if slices.ContainsFunc(session.Requests, func(r ocs.Seen) bool { return r.Duplicate || r.Message.Repeated() }) {
		t.Error("a request was repeated")
	}
	if !strings.Contains(cdr.Note, "30 s of them unconfirmed") {
		t.Errorf("the CDR's note is %q", cdr.Note)
	}
	b.Restart(leader)
	b.awaitPeers(t, true)
}

// No peer's host is configured, so the restarted nodes do not know which of them is the session's server.
func TestASessionWaitsForItsServerThroughARestart(t *testing.T) {
	testkit.Long(t)
	own := startServer(t, holdAddress(t))
	other, err := ocs.Start(ocs.Config{
		At: diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}, Self: diameter.Identity{Host: "other.example.net", Realm: "example.net"},
	})
	check(t, err)
	defer other.Close()
	b := startTestbed(t, 3, own, func(int) *gateway.Diameter {
		d := diameterTo(own.Addr().String())
		d.Peers = append(d.Peers, gateway.DiameterPeer{Address: other.Addr().String(), Priority: 1})
		return d
	})
	s := script(patientKey, 45*second)
	resume := park(t, b.sw, s, beforeHangUp)
	check(t, own.Close())
	wantCall(t, <-resume(), 45*second, 0)
	b.awaitUnsent(t)
	for _, n := range b.Nodes {
		n.Kill()
	}
	b.Restart(b.Nodes...)
	b.awaitUnsent(t)
	check(t, own.Reopen())
	b.wantSettled(t, account(s), "IUT", 45)
	if moved := other.Sessions(""); len(moved) > 0 {
		t.Errorf("the other server has seen %+v", moved)
	}
}

// awaitUnsent waits until some node has had a request that no peer could be given.
func (b *testbed) awaitUnsent(t *testing.T) {
	t.Helper()
	await(t, func() error {
		for _, n := range b.Nodes {
			status, err := gateway.ReadStatus(t.Context(), b.Client().At(n.Admin))
			if err != nil || status.Requests[gateway.NotSent] > 0 {
				return err
			}
		}
		return errors.New("no request has gone unsent")
	})
}

// cutOff leaves the leader without a server, so that another node must carry its requests.
func (b *testbed) cutOff(t *testing.T, traps map[int]*trap) {
	leader, err := b.Leader(t.Context(), 0)
	check(t, err)
	check(t, traps[slices.Index(b.Nodes, leader)].Close())
	await(t, func() error {
		for _, c := range b.ocs.Connections() {
			if c.Peer().Host == leader.ID+".example.net" {
				c.Drop()
			}
		}
		status, err := gateway.ReadStatus(t.Context(), b.Client().At(leader.Admin))
		if err == nil && status.Peers[0].Open {
			err = errors.New("the leader still has its server")
		}
		return err
	})
	s := script(patientKey, 45*second)
	wantCall(t, b.Switch(sim.Config{Timeout: time.Minute}).Place(t.Context(), s, sim.Play{}), 45*second, 0)
	b.wantSettled(t, account(s), "IUT", 45)
}

func (b *testbed) killAt(t *testing.T, sw *sim.Switch, leader *devcluster.Node, tr *trap, at moment) (scripts []sim.Script, records []<-chan sim.Record) {
	var parked []func() <-chan sim.Record
	for _, point := range []int{beforeBegin, beforeReport, beforeHangUp} {
		s := script(patientKey, 45*second)
		scripts, parked = append(scripts, s), append(parked, park(t, sw, s, point))
	}
	sprung := tr.set(at)
	for _, resume := range parked {
		records = append(records, resume())
	}
	for range parked {
		select {
		case <-sprung:
		case <-time.After(time.Minute):
			t.Fatalf("%s sent too few requests", leader.ID)
		}
	}
	leader.Kill()
	tr.set("")
	return scripts, records
}
