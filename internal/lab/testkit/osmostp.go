package testkit

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// STP is an osmo-stp that relays between an SSP and an SCP of three nodes.
type STP struct {
	// Address is where it takes M3UA over SCTP, as host:port or host/host:port.
	Address   string
	PointCode uint32 // its own
	Switch    ASP    // point code 100, in override mode
	SCP       [3]ASP // point code 200, in loadshare mode: each message goes to the next ASP, whatever its SLS

	tb      testing.TB
	config  string
	log     stpLog
	process *os.Process
	exited  chan struct{}
}

// ASP is what a peer of the STP must use to be recognised.
type ASP struct {
	Local          string // the STP knows an ASP by its source address and port
	PointCode      uint32
	RoutingContext uint32
}

// OsmoSTP starts an STP until the end of the test, which must have passed [KernelSCTP]. It and its ASPs are at
// 127.0.0.1, or multi-homed at the loopback hosts given.
func OsmoSTP(tb testing.TB, hosts ...string) *STP {
	tb.Helper()
	return OsmoSTPAt(tb, 1, hosts...)
}

// OsmoSTPAt is OsmoSTP with a point code, for one of a pair.
func OsmoSTPAt(tb testing.TB, pointCode uint32, hosts ...string) *STP {
	tb.Helper()
	if len(hosts) == 0 {
		hosts = []string{"127.0.0.1"}
	}
	address := func(port int) string { return fmt.Sprintf("%s:%d", strings.Join(hosts, "/"), port) }
	port := reservePort(tb)
	s := &STP{Address: address(port), PointCode: pointCode, tb: tb, config: filepath.Join(tb.TempDir(), "osmo-stp.cfg")}

	var config bytes.Buffer
	line := func(format string, values ...any) { fmt.Fprintf(&config, format+"\n", values...) }
	addresses := func(keyword string) {
		for _, host := range hosts {
			line("  %s %s", keyword, host)
		}
	}
	// server describes an application server and its ASPs. Its routing context differs from its point code, so
	// that a test cannot confuse the two and pass.
	server := func(name, mode string, pointCode uint32, asps ...*ASP) {
		for i, asp := range asps {
			source := reservePort(tb)
			*asp = ASP{Local: address(source), PointCode: pointCode, RoutingContext: 1000 + pointCode}
			line(" asp %s%d %d %d m3ua\n  role sg\n  sctp-role server", name, i, source, port)
			addresses("local-ip")
			addresses("remote-ip")
		}
		dotted := dottedPointCode(pointCode)
		line(" as %s m3ua\n  traffic-mode %s\n  routing-key %d %s", name, mode, asps[0].RoutingContext, dotted)
		for i := range asps {
			line("  asp %s%d", name, i)
		}
		line(" route-table system\n  update route %s 7.255.7 linkset %s", dotted, name)
	}
	line("log stderr\n logging filter all 1\n logging color 0\n logging level set-all notice")
	// The console's port is fixed, so each STP puts it at a loopback address of its own.
	line("line vty\n bind 127.1.%d.%d", port>>8, port&0xff)
	line("cs7 instance 0\n point-code %s", dottedPointCode(pointCode))
	server("switch", "override", 100, &s.Switch)
	server("scp", "loadshare", 200, &s.SCP[0], &s.SCP[1], &s.SCP[2])
	line(" listen m3ua %d\n  accept-asp-connections pre-configured", port)
	addresses("local-ip")
	if err := os.WriteFile(s.config, config.Bytes(), 0o600); err != nil {
		tb.Fatal(err)
	}

	tb.Cleanup(func() {
		s.Stop()
		if tb.Failed() {
			tb.Logf("osmo-stp at %s said:\n%s", s.Address, s.log.String())
		}
	})
	s.Start()
	return s
}

func dottedPointCode(pc uint32) string { return fmt.Sprintf("%d.%d.%d", pc>>11, pc>>3&0xff, pc&7) }

// Start runs a stopped STP again, at the same addresses, and waits until it is up.
func (s *STP) Start() {
	s.tb.Helper()
	ready, exited := s.log.restart(), make(chan struct{})
	cmd := exec.Command(Program(s.tb, "osmo-stp"), "-c", s.config)
	cmd.Dir, cmd.Stdout, cmd.Stderr = filepath.Dir(s.config), &s.log, &s.log
	if err := cmd.Start(); err != nil {
		s.tb.Fatal(err)
	}
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // it ends by our signal, or else the test fails and shows its log
		close(exited)
	}()
	select {
	case <-ready:
	case <-exited:
		s.tb.Fatal("osmo-stp exited at once")
	case <-time.After(time.Minute):
		s.tb.Fatal("osmo-stp did not start within a minute")
	}
}

// Stop kills the STP.
func (s *STP) Stop() {
	if s.process != nil {
		_ = s.process.Kill() // it may have exited already
		<-s.exited
		s.process = nil
	}
}

// reservePort returns a port number that no other test has. Tests in every process claim one by holding the TCP
// port of that number, below the range from which the kernel picks.
func reservePort(tb testing.TB) int {
	tb.Helper()
	const first, count, attempts = 20000, 10000, 100
	for range attempts {
		port := first + rand.N(count)
		if claim, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			tb.Cleanup(func() { claim.Close() })
			return port
		}
	}
	tb.Fatalf("no free port in %d attempts", attempts)
	return 0
}

// stpLog keeps the end of osmo-stp's output, and watches it for the line that follows the opening of its ports.
type stpLog struct {
	mu    sync.Mutex
	tail  []byte
	ready chan struct{}
}

func (l *stpLog) restart() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tail, l.ready = nil, make(chan struct{})
	return l.ready
}

func (l *stpLog) Write(p []byte) (int, error) {
	const limit = 32 << 10
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tail = append(l.tail, p...)
	if l.ready != nil && bytes.Contains(l.tail, []byte("Available via telnet")) {
		close(l.ready)
		l.ready = nil
	}
	l.tail = l.tail[max(0, len(l.tail)-limit):]
	return len(p), nil
}

func (l *stpLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.tail)
}
