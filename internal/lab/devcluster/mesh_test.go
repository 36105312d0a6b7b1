package devcluster

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"google.golang.org/protobuf/encoding/protowire"

	"scpnode/internal/modules"
	"scpnode/internal/server/config"
)

// testLink is a mesh of two nodes, where the test plays n1 and the Raft port of n2.
type testLink struct {
	*testing.T
	mesh          *Mesh
	relay, target string
	listener      net.Listener
}

func newTestLink(t *testing.T) *testLink {
	var reserved reservedPorts
	t.Cleanup(func() { _ = reserved.release() })
	addresses, err := reserved.FreeAddresses(4)
	if err != nil {
		t.Fatal(err)
	}
	f := &config.File{Node: "n1", Members: []config.Member{
		{ID: "n1", Raft: addresses[0], NATS: addresses[1]}, {ID: "n2", Raft: addresses[2], NATS: addresses[3]},
	}}
	l := &testLink{T: t, mesh: NewMesh(0), target: string(addresses[2])}
	t.Cleanup(l.mesh.Close)
	l.mesh.Reroute(f)
	l.must(l.mesh.Err())
	l.relay = string(f.Members[1].Raft)
	l.listen()
	return l
}

func (l *testLink) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l *testLink) listen() {
	listener, err := net.Listen("tcp", l.target)
	l.must(err)
	l.listener = listener
	l.Cleanup(func() { _ = listener.Close() })
}

// connect returns both ends of a connection that has greeted a group.
func (l *testLink) connect(group string) (caller, called net.Conn) {
	caller, err := net.Dial("tcp", l.relay)
	l.must(err)
	called, err = l.listener.Accept()
	l.must(err)
	for _, conn := range []net.Conn{caller, called} {
		l.must(conn.SetDeadline(time.Now().Add(time.Minute)))
		l.Cleanup(func() { _ = conn.Close() })
	}
	l.pass(caller, called, greetingOf("n1", group))
	return caller, called
}

func (l *testLink) send(from net.Conn, data []byte) {
	_, err := from.Write(data)
	l.must(err)
}

func (l *testLink) expect(to net.Conn, data []byte) {
	l.Helper()
	got := make([]byte, len(data))
	if _, err := io.ReadFull(to, got); err != nil || !bytes.Equal(got, data) {
		l.Fatalf("got %q and %v, want %q", got, err, data)
	}
}

func (l *testLink) pass(from, to net.Conn, data []byte) {
	l.Helper()
	l.send(from, data)
	l.expect(to, data)
}

func (l *testLink) expectSilence(to net.Conn) {
	l.Helper()
	l.must(to.SetReadDeadline(time.Now().Add(100 * time.Millisecond)))
	n, err := to.Read(make([]byte, 1))
	if timeout, ok := errors.AsType[net.Error](err); !ok || !timeout.Timeout() {
		l.Fatalf("read %d bytes and %v, want silence", n, err)
	}
	l.must(to.SetReadDeadline(time.Now().Add(time.Minute)))
}

func (l *testLink) dialError() error {
	conn, err := net.Dial("tcp", l.relay)
	if err == nil {
		l.must(conn.Close())
	}
	return err
}

func greetingOf(from, group string) []byte {
	message := protowire.AppendVarint(protowire.AppendTag(nil, 3, protowire.VarintType), 1)
	message = protowire.AppendString(protowire.AppendTag(message, greetingFrom, protowire.BytesType), from)
	message = protowire.AppendString(protowire.AppendTag(message, greetingGroup, protowire.BytesType), group)
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(message))), message...)
}

func requestOf(rpc byte, fields map[string]any) []byte {
	var body []byte
	codec.NewEncoderBytes(&body, &codec.MsgpackHandle{}).MustEncode(fields)
	return append([]byte{rpc}, body...)
}

var (
	aHeartbeat = requestOf(0, map[string]any{"Term": 2, "PrevLogEntry": 0, "Entries": nil})
	anAppend   = requestOf(0, map[string]any{"Term": 2, "PrevLogEntry": 7, "Entries": []any{map[string]any{"Index": 8, "Data": []byte("batch")}}})
	aVote      = requestOf(1, map[string]any{"Term": 3})
	aSnapshot  = requestOf(2, map[string]any{"Term": 3, "Size": 5})
)

func TestARefusingLinkKeepsItsConnectionsAndTakesNoMore(t *testing.T) {
	l := newTestLink(t)
	caller, called := l.connect("shard-0")
	lift := l.mesh.Refuse(func(link Link) bool { return link == Link{"n1", "n2", Raft} })
	if err := l.dialError(); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Fatalf("dialling gave %v", err)
	}
	l.pass(caller, called, aHeartbeat)
	lift()
	l.connect("shard-0")
}

func TestADeadNodeLooksRefusedUntilItIsBack(t *testing.T) {
	l := newTestLink(t)
	l.must(l.listener.Close())
	first, err := net.Dial("tcp", l.relay)
	l.must(err)
	defer first.Close()
	if _, err := first.Read(make([]byte, 1)); err == nil {
		t.Fatal("a dead node spoke")
	}
	if err := l.dialError(); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Fatalf("the second dial gave %v", err)
	}
	l.listen()
	l.must(Await(t.Context(), l.dialError))
}

func TestAResetEndsOneConnection(t *testing.T) {
	l := newTestLink(t)
	caller, called := l.connect("shard-0")
	otherCaller, otherCalled := l.connect("shard-1")
	l.mesh.Reset(func(c Connection) bool { return c.Group == "shard-0" })
	for _, end := range []net.Conn{caller, called} {
		if _, err := end.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("reading gave %v", err)
		}
	}
	l.pass(otherCaller, otherCalled, aHeartbeat)
}

func TestACutOfOneDirectionOutlastsItsMendingOnlyOnOldConnections(t *testing.T) {
	l := newTestLink(t)
	caller, called := l.connect("shard-0")
	l.mesh.Cut("n2", Outgoing, Raft)
	l.send(called, []byte("lost"))
	l.must(Await(t.Context(), func() error {
		if !l.mesh.Connections()[0].Silent {
			return errors.New("the connection has dropped nothing")
		}
		return nil
	}))
	l.pass(caller, called, aHeartbeat)
	l.mesh.Heal()
	l.send(called, []byte("lost too"))
	l.expectSilence(caller)
	caller, called = l.connect("shard-0")
	l.pass(called, caller, []byte("heard"))
}

func TestHeartbeatsPassWhileAppendsAreHeld(t *testing.T) {
	l := newTestLink(t)
	appends, appended := l.connect("shard-0")
	heartbeats, heard := l.connect("shard-0")
	release := l.mesh.Impair(func(t Traffic) bool { return t.Kind == Append }, Impairment{Hold: true})
	delivered, cancel := l.mesh.Watch(func(t Traffic) bool { return t.Kind == Append })
	defer cancel()
	l.send(appends, anAppend)
	l.pass(heartbeats, heard, aHeartbeat)
	l.expectSilence(appended)
	select {
	case <-delivered:
		t.Fatal("a held append counts as delivered")
	default:
	}
	release()
	l.expect(appended, anAppend)
	<-delivered
}

func TestDelayedAndThrottledRepliesComeWholeAndNoSooner(t *testing.T) {
	for _, how := range []Impairment{{Delay: 200 * time.Millisecond}, {BytesPerSecond: 5000}} {
		l := newTestLink(t)
		caller, called := l.connect("shard-0")
		l.mesh.Impair(func(t Traffic) bool { return t.Reply }, how)
		began := time.Now()
		l.pass(called, caller, bytes.Repeat([]byte("0123456789"), 100))
		if took := time.Since(began); took < 200*time.Millisecond {
			t.Errorf("%+v took only %v", how, took)
		}
	}
}

func TestAGrownNodeIsReachedOnlyThroughRelays(t *testing.T) {
	mesh := NewMesh(0)
	defer mesh.Close()
	c := &Cluster{dir: t.TempDir()}
	t.Cleanup(func() { _ = c.release() })
	if err := c.prepare(Options{Nodes: 3, Shards: 1, Adjust: func(_ int, f *config.File) { mesh.Reroute(f) }}); err != nil {
		t.Fatal(err)
	}
	for want := 4; want <= 5; want++ {
		n, direct, err := c.Grow("d")
		if err != nil {
			t.Fatal(err)
		}
		joiner, errJoin := mesh.Join(n)
		f, errLoad := modules.All.LoadConfig(n.Config)
		if err := errors.Join(errJoin, errLoad); err != nil {
			t.Fatal(err)
		}
		if f.Raft.Listen != direct.Raft || f.NATS.Listen != direct.NATS || len(f.Members) != want || !slices.Contains(f.Members, joiner) {
			t.Fatalf("%s has the file %+v", n.ID, f)
		}
		for _, m := range f.Members {
			caller := n.ID
			if m.ID == n.ID {
				caller = ""
			}
			if m.Raft != mesh.relays[Link{caller, m.ID, Raft}].address || m.NATS != mesh.relays[Link{caller, m.ID, NATS}].address {
				t.Errorf("%s has %+v, which is not its relay", n.ID, m)
			}
		}
	}
}

func split(stream []byte) (pieces []piece) {
	s := newSplitter(bytes.NewReader(stream), true)
	for p := s.next(); len(p.data) > 0; p = s.next() {
		pieces = append(pieces, p)
	}
	return pieces
}

func TestAStreamIsSplitIntoItsRequests(t *testing.T) {
	want := []piece{
		{data: greetingOf("n3", "registry"), kind: Greeting, from: "n3", group: "registry"}, {data: aHeartbeat, kind: Heartbeat},
		{data: anAppend, kind: Append}, {data: aVote, kind: Vote}, {data: aSnapshot, kind: Snapshot}, {data: []byte("state")},
	}
	var stream []byte
	for _, p := range want {
		stream = append(stream, p.data...)
	}
	same := func(a, b piece) bool {
		return bytes.Equal(a.data, b.data) && a.kind == b.kind && a.from == b.from && a.group == b.group
	}
	if got := split(stream); !slices.EqualFunc(got, want, same) {
		t.Errorf("got %q", got)
	}
}

func FuzzSplittingChangesNoByte(f *testing.F) {
	f.Add(slices.Concat(greetingOf("n1", "shard-0"), aHeartbeat, anAppend, aVote, aSnapshot, []byte("state")))
	f.Add(slices.Concat(greetingOf("n1", "shard-0"), anAppend[:9]))
	f.Add([]byte("\x16\x03\x01\x02\x00 a TLS handshake"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var passed []byte
		for _, p := range split(stream) {
			passed = append(passed, p.data...)
		}
		if !bytes.Equal(passed, stream) {
			t.Errorf("passed on %q", passed)
		}
	})
}
