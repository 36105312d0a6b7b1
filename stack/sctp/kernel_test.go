//go:build linux && !386

package sctp_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/sctp"
)

// testTimeout ends a test that hangs. Nothing is expected to take this long, even under emulation.
const testTimeout = time.Minute

var past = time.Unix(1, 0)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func await[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(testTimeout):
		t.Fatal("still waiting")
		panic("unreachable")
	}
}

func background(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}

func listen(t *testing.T, address string, config sctp.Config) *sctp.Listener {
	t.Helper()
	l, err := sctp.Listen(t.Context(), address, config)
	check(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

func connect(t *testing.T, l *sctp.Listener, local string, config sctp.Config) (client, server *sctp.Conn) {
	t.Helper()
	client, err := sctp.Dial(t.Context(), local, l.Addr().String(), config)
	check(t, err)
	server, err = l.Accept()
	check(t, err)
	for _, c := range []*sctp.Conn{client, server} {
		check(t, c.SetReadDeadline(time.Now().Add(testTimeout)))
		t.Cleanup(func() { _ = c.Abort() })
	}
	return client, server
}

func pair(t *testing.T) (client, server *sctp.Conn) {
	t.Helper()
	return connect(t, listen(t, "127.0.0.1:0", sctp.Config{}), "127.0.0.1:0", sctp.Config{})
}

func pass(t *testing.T, from, to *sctp.Conn, message []byte, info sctp.Info) {
	t.Helper()
	check(t, from.WriteMessage(message, info))
	expect(t, to, message, info)
}

func expect(t *testing.T, c *sctp.Conn, message []byte, info sctp.Info) {
	t.Helper()
	buffer := make([]byte, len(message))
	n, got, err := c.ReadMessage(buffer)
	if err != nil || got != info || !bytes.Equal(buffer[:n], message) {
		t.Fatalf("read %d bytes with %+v, %v; want %d with %+v", n, got, err, len(message), info)
	}
}

func readError(c *sctp.Conn) error {
	_, _, err := c.ReadMessage(make([]byte, 16))
	return err
}

func TestAMachineWithoutSCTPSaysSo(t *testing.T) {
	l, err := sctp.Listen(t.Context(), "127.0.0.1:0", sctp.Config{})
	if sctp.Supported() == nil {
		check(t, err)
		check(t, l.Close())
		return
	}
	_, dialErr := sctp.Dial(t.Context(), "", "127.0.0.1:0", sctp.Config{})
	for _, err := range []error{sctp.Supported(), err, dialErr} {
		wantError(t, err, sctp.ErrUnsupported)
		if !strings.Contains(err.Error(), "or use TCP") {
			t.Errorf("%q gives no way out", err)
		}
	}
}

func TestKernel(t *testing.T) {
	t.Parallel()
	if !testkit.KernelSCTP(t) {
		return
	}
	t.Run("messages keep their boundaries, streams and PPIDs", testMessages)
	t.Run("a long message is cut and the next is whole", testTruncation)
	t.Run("streams are negotiated", testStreams)
	t.Run("deadlines and Close wake every waiter", testWaking)
	t.Run("shutdown and abort are told apart", testEndings)
	t.Run("a source port can be used again at once", testSourcePort)
	t.Run("sockets close on exec", testCloseOnExec)
}

func testMessages(t *testing.T) {
	client, server := pair(t)
	sizes := []int{1, 3, 255, 256, 257, 1500, 8192}
	for i, size := range sizes {
		check(t, client.WriteMessage(bytes.Repeat([]byte{byte(i)}, size), sctp.Info{Stream: 4, PPID: 0x01020304}))
	}
	for i, size := range sizes {
		expect(t, server, bytes.Repeat([]byte{byte(i)}, size), sctp.Info{Stream: 4, PPID: 0x01020304})
	}
	for stream := range uint16(17) {
		pass(t, server, client, []byte("back"), sctp.Info{Stream: stream, PPID: 3})
	}
}

func testTruncation(t *testing.T) {
	client, server := pair(t)
	for _, c := range []struct{ size, room int }{{9, 8}, {1000, 8}, {1001, 1000}, {2000, 1000}, {70_000, 1000}} {
		check(t, client.WriteMessage(append([]byte("start"), make([]byte, c.size-5)...), sctp.Info{}))
		buffer := make([]byte, c.room)
		n, _, err := server.ReadMessage(buffer)
		wantError(t, err, sctp.ErrTruncated)
		if n != c.room || !bytes.HasPrefix(buffer, []byte("start")) {
			t.Fatalf("%+v: read %d bytes, starting %q", c, n, buffer[:5])
		}
		pass(t, client, server, []byte("next"), sctp.Info{})
	}
}

func testStreams(t *testing.T) {
	client, server := connect(t, listen(t, "127.0.0.1:0", sctp.Config{Streams: 3}), "", sctp.Config{Streams: 40})
	if in, out := client.Streams(); in != 3 || out != 40 {
		t.Errorf("the client has %d streams in and %d out", in, out)
	}
	if in, out := server.Streams(); in != 40 || out != 3 {
		t.Errorf("the server has %d streams in and %d out", in, out)
	}
	pass(t, client, server, []byte("last"), sctp.Info{Stream: 39})
	wantError(t, server.WriteMessage([]byte("beyond"), sctp.Info{Stream: 3}), syscall.EINVAL)
}

func testWaking(t *testing.T) {
	l := listen(t, "127.0.0.1:0", sctp.Config{})
	client, _ := connect(t, l, "", sctp.Config{})
	read := background(func() error { return readError(client) })
	check(t, client.SetReadDeadline(past))
	wantError(t, await(t, read), os.ErrDeadlineExceeded)
	check(t, client.SetReadDeadline(time.Time{}))

	// The peer reads nothing, so only a deadline or Close can end this.
	flood := func() (err error) {
		for range 10_000 {
			if err = client.WriteMessage(make([]byte, 8192), sctp.Info{}); err != nil {
				break
			}
		}
		return err
	}
	check(t, client.SetWriteDeadline(time.Now().Add(500*time.Millisecond)))
	wantError(t, flood(), os.ErrDeadlineExceeded)
	check(t, client.SetWriteDeadline(time.Time{}))

	waiters := []<-chan error{
		background(flood),
		background(func() error { return readError(client) }),
		background(func() error { _, err := l.Accept(); return err }),
	}
	check(t, client.Close())
	check(t, l.Close())
	for i, waiter := range waiters {
		if await(t, waiter) == nil {
			t.Errorf("waiter %d got no error", i)
		}
	}
	wantError(t, l.Close(), os.ErrClosed)
}

func testEndings(t *testing.T) {
	client, server := pair(t)
	check(t, client.WriteMessage([]byte("last words"), sctp.Info{}))
	check(t, client.CloseWrite())
	expect(t, server, []byte("last words"), sctp.Info{})
	wantError(t, readError(server), io.EOF)
	wantError(t, readError(client), io.EOF)

	client, server = pair(t)
	check(t, client.Abort())
	wantError(t, readError(server), sctp.ErrLost)
	if server.WriteMessage([]byte("too late"), sctp.Info{}) == nil {
		t.Error("a write after the abort succeeded")
	}
}

func testFailures(t *testing.T) {
	l := listen(t, "127.0.0.1:0", sctp.Config{})
	_, err := sctp.Listen(t.Context(), l.Addr().String(), sctp.Config{})
	wantError(t, err, syscall.EADDRINUSE)

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = sctp.Dial(ended, "", l.Addr().String(), sctp.Config{})
	wantError(t, err, context.Canceled)

	check(t, l.Close())
	_, err = sctp.Dial(t.Context(), "", l.Addr().String(), sctp.Config{})
	wantError(t, err, syscall.ECONNREFUSED)
}

func testSourcePort(t *testing.T) {
	l := listen(t, "127.0.0.1:0", sctp.Config{})
	client, server := connect(t, l, "127.0.0.1:0", sctp.Config{})
	source := server.Peer()
	for range 50 {
		check(t, client.Abort())
		wantError(t, readError(server), sctp.ErrLost)
		if client, server = connect(t, l, source.String(), sctp.Config{}); server.Peer() != source {
			t.Fatalf("the association came from %v, want %v", server.Peer(), source)
		}
	}
}

func testCloseOnExec(t *testing.T) {
	pair(t)
	files, err := os.ReadDir("/proc/self/fd")
	check(t, err)
	sockets := 0
	for _, file := range files {
		target, _ := os.Readlink("/proc/self/fd/" + file.Name())
		if fd, _ := strconv.Atoi(file.Name()); fd <= 2 || !strings.HasPrefix(target, "socket:") {
			continue
		}
		info, err := os.ReadFile("/proc/self/fdinfo/" + file.Name())
		check(t, err)
		var position, flags int
		_, err = fmt.Sscanf(string(info), "pos:\t%d\nflags:\t%o", &position, &flags)
		check(t, err)
		sockets++
		if flags&syscall.O_CLOEXEC == 0 {
			t.Errorf("descriptor %s would leak into a child", file.Name())
		}
	}
	if sockets != 3 {
		t.Errorf("found %d sockets, want the listener and two ends", sockets)
	}
}

func TestKernelPaths(t *testing.T) {
	t.Parallel()
	if !testkit.IsolatedSCTP(t) {
		return
	}
	t.Run("the kernel has our timers at both ends", testTimers)
	t.Run("dial and listen name their failures", testFailures) // here, where nobody can take a closed port
	t.Run("IPv6", func(t *testing.T) {
		client, server := connect(t, listen(t, "[::1]:0", sctp.Config{}), "", sctp.Config{})
		pass(t, client, server, []byte("six"), sctp.Info{})
		if server.Peer().Addr() != netip.IPv6Loopback() {
			t.Errorf("the peer is %v", server.Peer())
		}
	})
	t.Run("each end knows its own addresses", testLocalIPs)
	t.Run("multi-homing survives the loss of a path", testPathLoss)
	t.Run("heartbeats find a silent peer, and a dial gives up with its context", testSilence)
	t.Run("a restart is reported", testRestart)
}

var quick = sctp.Config{Heartbeat: 50 * time.Millisecond, RTOMin: 100 * time.Millisecond, RTOMax: 200 * time.Millisecond}

func testLocalIPs(t *testing.T) {
	for _, c := range []struct{ listener, local, wantClient, wantServer string }{
		{"127.0.0.1:0", "", "[127.0.0.1 127.0.0.2]", "[127.0.0.1]"},
		{"127.0.0.1/127.0.0.2:0", "127.0.0.2:0", "[127.0.0.2]", "[127.0.0.1 127.0.0.2]"},
		{"[::1]/127.0.0.1:0", "[::1]/127.0.0.2:0", "[127.0.0.2 ::1]", "[127.0.0.1 ::1]"},
	} {
		client, server := connect(t, listen(t, c.listener, sctp.Config{}), c.local, sctp.Config{})
		for conn, want := range map[*sctp.Conn]string{client: c.wantClient, server: c.wantServer} {
			ips, err := conn.LocalIPs()
			check(t, err)
			slices.SortFunc(ips, netip.Addr.Compare)
			if fmt.Sprint(ips) != want {
				t.Errorf("%+v: got %v, want %s", c, ips, want)
			}
		}
	}
}

func testTimers(t *testing.T) {
	config := sctp.Config{
		Heartbeat: 7 * time.Second, RTOMin: 2 * time.Second, RTOInitial: 3 * time.Second, RTOMax: 4 * time.Second,
		PathRetransmissions: 8, AssociationRetransmissions: 9,
	}
	client, server := connect(t, listen(t, "127.0.0.1:0", config), "127.0.0.1:0", config)
	for _, c := range []*sctp.Conn{client, server} {
		got, noDelay, err := c.KernelSettings()
		check(t, err)
		if got != config || !noDelay {
			t.Errorf("the association has %+v and SCTP_NODELAY %v, want %+v", got, noDelay, config)
		}
	}
}

func testPathLoss(t *testing.T) {
	const both = "127.0.0.1/127.0.0.2:0"
	config := quick
	config.AssociationRetransmissions = 20
	client, server := connect(t, listen(t, both, config), both, config)
	news, echoes := make(chan string, 100), make(chan string, 100)
	client.WatchPaths(func(ip netip.Addr, reachable bool) { news <- fmt.Sprint(ip, " ", reachable) })
	relay := func(from *sctp.Conn, to func([]byte)) {
		for buffer := make([]byte, 16); ; {
			n, _, err := from.ReadMessage(buffer)
			if err != nil {
				return
			}
			to(buffer[:n])
		}
	}
	go relay(server, func(b []byte) { _ = server.WriteMessage(b, sctp.Info{}) })
	go relay(client, func(b []byte) { echoes <- string(b) })
	exchange := func() {
		t.Helper()
		for i := range 20 {
			check(t, client.WriteMessage([]byte(strconv.Itoa(i)), sctp.Info{}))
		}
		for i := range 20 {
			if got := await(t, echoes); got != strconv.Itoa(i) {
				t.Fatalf("echo %d is %s", i, got)
			}
		}
	}
	var heard []string
	hear := func(want string) {
		t.Helper()
		for heard = nil; !slices.Contains(heard, want); {
			heard = append(heard, await(t, news))
		}
	}

	exchange()
	for _, host := range []string{"127.0.0.1", "127.0.0.2"} {
		mend := testkit.CutPath(t, host)
		exchange()
		hear(host + " false")
		exchange()
		mend()
		hear(host + " true")
	}
}

func testSilence(t *testing.T) {
	l := listen(t, "127.0.0.2:0", quick)
	client, _ := connect(t, l, "127.0.0.1:0", quick)
	testkit.CutPath(t, "127.0.0.2")
	wantError(t, readError(client), sctp.ErrLost) // the kernel's own timers would take five minutes

	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := sctp.Dial(ctx, "127.0.0.1:0", l.Addr().String(), sctp.Config{})
	wantError(t, err, context.DeadlineExceeded)
}

func testRestart(t *testing.T) {
	unhurried := sctp.Config{Heartbeat: time.Hour}
	l := listen(t, "127.0.0.2:0", unhurried)
	client, server := connect(t, l, "127.0.0.1:0", unhurried)
	mend := testkit.CutPath(t, "127.0.0.2")
	check(t, client.Abort()) // which the server never hears of
	mend()
	again, err := sctp.Dial(t.Context(), server.Peer().String(), l.Addr().String(), unhurried)
	check(t, err)
	defer again.Close()
	wantError(t, readError(server), sctp.ErrRestarted)
}
