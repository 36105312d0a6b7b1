package gateway

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules/gateway"
	"scpnode/stack/diameter"
)

// erlang is an OCS or a relay that shares no code with ours.
type erlang struct {
	input io.WriteCloser
	mu    sync.Mutex
	lines []string
}

func needErlang(t *testing.T) {
	testkit.Long(t)
	const probe = `halt(length([A || A <- [diameter, ssl], code:which(A) == non_existing])).`
	if exec.Command(testkit.Program(t, "erl"), "-noshell", "+sbwt", "none", "-eval", probe).Run() != nil {
		testkit.Missing(t, "Erlang's diameter and ssl applications")
	}
}

func portOf(t *testing.T, address string) string {
	_, port, err := net.SplitHostPort(address)
	check(t, err)
	return port
}

func startErlang(t *testing.T, address string, secure ...string) *erlang {
	return startEscript(t, append([]string{"testdata/ocs.escript", "testdata/ocs.dia", portOf(t, address)}, secure...)...)
}

func startEscript(t *testing.T, args ...string) *erlang {
	cmd := exec.Command(testkit.Program(t, "escript"), args...)
	cmd.Env = append(os.Environ(), "ERL_FLAGS=+S 1 +sbwt none", "ERL_CRASH_DUMP_SECONDS=0")
	e := &erlang{}
	input, err := cmd.StdinPipe()
	check(t, err)
	e.input = input
	output, err := cmd.StdoutPipe()
	check(t, err)
	cmd.Stderr = cmd.Stdout
	check(t, cmd.Start())
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			e.mu.Lock()
			e.lines = append(e.lines, lines.Text())
			e.mu.Unlock()
		}
	})
	t.Cleanup(func() {
		e.input.Close()
		reading.Wait()
		if err := cmd.Wait(); err != nil || t.Failed() {
			t.Errorf("Erlang ended with %v, and said:\n%s", err, strings.Join(e.lines, "\n"))
		}
	})
	return e
}

// await returns the rest of the first line that starts so.
func (e *erlang) await(t *testing.T, format string, args ...any) (rest string) {
	t.Helper()
	start := fmt.Sprintf(format, args...)
	await(t, func() error {
		e.mu.Lock()
		defer e.mu.Unlock()
		if i := slices.IndexFunc(e.lines, func(line string) bool { return strings.HasPrefix(line, start) }); i >= 0 {
			rest = e.lines[i][len(start):]
			return nil
		}
		return fmt.Errorf("no line starts with %q", start)
	})
	return rest
}

func (e *erlang) wantSession(t *testing.T, s sim.Script, used ...int) {
	t.Helper()
	id := e.await(t, "request %s type 1 number 0 used 0 in ", s.Calling)
	for i, seconds := range used {
		kind := diameter.Update
		if i == len(used)-1 {
			kind = diameter.Termination
		}
		e.await(t, "request %s type %d number %d used %d in %s", s.Calling, kind, i+1, seconds, id)
	}
}

func TestErlangCarriesSessions(t *testing.T) {
	needErlang(t)
	for _, transport := range []diameter.Transport{diameter.TCP, diameter.TLS} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			address := holdAddress(t)
			section, secure := diameterTo(address), []string(nil)
			if peer := &section.Peers[0]; transport == diameter.TLS {
				peer.Transport, peer.Host = transport, "erlang.example.net"
				peer.Certificate, peer.Key = testkit.SelfSigned(t, peer.Host)
				peer.CA, secure = peer.Certificate, []string{peer.Certificate, peer.Key}
			}
			e := startErlang(t, address, secure...)
			b := startTestbed(t, 1, nil, func(int) *gateway.Diameter { return section })
			e.await(t, "up")

			whole, cut := script(patientKey, 33*second), script(patientKey, 600*second)
			wantCall(t, b.sw.Place(t.Context(), whole, sim.Play{}), 33*second, 0)
			e.wantSession(t, whole, 20, 13)
			wantCall(t, b.sw.Place(t.Context(), cut, sim.Play{}), 45*second, 0)
			e.wantSession(t, cut, 20, 20, 5)

			asked := script(patientKey, 10*second)
			resume := park(t, b.sw, asked, beforeReport)
			fmt.Fprintln(e.input, e.await(t, "request %s type 1 number 0 used 0 in ", asked.Calling))
			e.await(t, "reauthorised 2002")
			wantCall(t, <-resume(), 10*second, 0)
			e.wantSession(t, asked, 0, 10)
			b.wantEmpty(t)
		})
	}
}

// The relay routes by Destination-Host, and else by realm. The OCS sends its orders to the session's Origin-Host.
func TestASessionOutlivesItsNodeBehindAnErlangRelay(t *testing.T) {
	needErlang(t)
	serverAddress, relayAddress := holdAddress(t), holdAddress(t)
	server := startErlang(t, serverAddress)
	relay := startEscript(t, "testdata/relay.escript", portOf(t, relayAddress), portOf(t, serverAddress))
	relay.await(t, "up erlang.example.net")
	b := startTestbed(t, 3, nil, func(int) *gateway.Diameter {
		d := diameterTo(relayAddress)
		d.OriginRealm = "scp.example.net"
		return d
	})
	for _, n := range b.Nodes {
		relay.await(t, "up %s.scp.example.net", n.ID)
	}
	first, err := b.Leader(t.Context(), 0)
	check(t, err)
	origin, s := first.ID+".scp.example.net", script(patientKey, 10*second)
	resume := park(t, b.switchWithout(first), s, beforeReport)
	id := server.await(t, "request %s type 1 number 0 used 0 in ", s.Calling)
	server.await(t, "path of %s number 0: %s by %[2]s.", id, origin)

	first.Kill()
	relay.await(t, "down %s", origin)
	await(t, func() error {
		next, err := b.Leader(t.Context(), 0)
		if next == first {
			return errors.New("the dead node still leads")
		}
		return err
	})
	fmt.Fprintln(server.input, id)
	server.await(t, "reauthorised 2002 by %s", origin)
	wantCall(t, <-resume(), 10*second, 0)
	server.wantSession(t, s, 0, 10)
	for number := 1; number <= 2; number++ {
		if carrier := server.await(t, "path of %s number %d: %s by %[3]s,", id, number, origin); carrier == origin+"." {
			t.Errorf("request %d came by the dead node", number)
		}
	}
	if note := b.awaitCDR(t, account(s)).Note; note != "session "+id+": 10 s reported" || !strings.HasPrefix(id, origin+";") {
		t.Errorf("the CDR's note is %q", note)
	}
}

// When a node comes back from a crash, Erlang discards its requests until it has answered three watchdog requests.
func TestANodeKnowsWhenErlangIsReopeningItsConnection(t *testing.T) {
	needErlang(t)
	address, self := holdAddress(t), diameter.Identity{Host: "new.scp.example.net", Realm: "scp.example.net"}
	relay := startEscript(t, "testdata/relay.escript", portOf(t, address), portOf(t, holdAddress(t)))
	start := func(until func(*diameter.Client) bool) *diameter.Client {
		c := diameter.NewClient(diameter.Config{
			Self: self, Peers: []diameter.Peer{{Endpoint: diameter.Endpoint{Transport: diameter.TCP, Address: address}}},
			Watchdog: time.Minute, Reconnect: 100 * time.Millisecond, MaxPending: 1, Log: slog.New(slog.DiscardHandler),
		})
		t.Cleanup(c.Close)
		awaitClient(t, c, until)
		return c
	}
	ask := func(c *diameter.Client, within time.Duration) error {
		ctx, cancel := context.WithTimeout(t.Context(), within)
		defer cancel()
		request := diameter.Request{Session: ";1", Realm: "nowhere.example.net", Type: diameter.Initial}
		_, err := c.Do(ctx, diameter.Outgoing{Request: request, Origin: self})
		return err // nil for the relay's 3002
	}
	first := start((*diameter.Client).Open)
	relay.await(t, "up %s", self.Host)
	if first.Reopening() {
		t.Error("a first connection is taken for a reopened one")
	}
	first.Close()

	self.Host = "n1.scp.example.net"
	b := startTestbed(t, 1, nil, func(int) *gateway.Diameter {
		d := diameterTo(address)
		d.OriginRealm = self.Realm
		return d
	})
	relay.await(t, "up %s", self.Host)
	b.Nodes[0].Kill()
	relay.await(t, "down %s", self.Host)

	restarted := start((*diameter.Client).Reopening)
	if err := ask(restarted, second); !errors.Is(err, diameter.ErrSilent) {
		t.Errorf("a request got %v while Erlang was reopening", err)
	}
	awaitClient(t, restarted, func(c *diameter.Client) bool { return !c.Reopening() })
	check(t, ask(restarted, time.Minute))
}

func awaitClient(t *testing.T, c *diameter.Client, until func(*diameter.Client) bool) {
	t.Helper()
	await(t, func() error {
		if !until(c) {
			return fmt.Errorf("the peers are %+v, and reopening is %v", c.Peers(), c.Reopening())
		}
		return nil
	})
}
