package sites

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
)

const (
	mtu = 1500
	// inFlight is how many packets may be on their way from one host.
	inFlight = 4096
	// An IPv4 header ends with its destination.
	destinationAt, headerBytes = 16, 20
)

// host is a network namespace with one device, whose other end is this process. So the network can delay and
// drop packets on a kernel without netem.
type host struct {
	address        netip.Addr
	namespace, tun *os.File
	deaf, mute     atomic.Bool
}

// startNetwork returns some sites, each that far from the others in either direction. The test's own namespace,
// with the SSP, is as far from each.
func startNetwork(t *testing.T, sites int, delay time.Duration) []*host {
	testkit.Program(t, "ip")
	if _, err := os.Stat("/dev/net/tun"); err != nil {
		testkit.Missing(t, "/dev/net/tun")
	}
	var all []*host
	var routing sync.WaitGroup
	t.Cleanup(routing.Wait)
	for i := range sites + 1 {
		h, made := &host{address: netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + i)})}, make(chan error)
		go func() { made <- h.open(i > 0) }()
		t.Cleanup(func() { _ = errors.Join(h.tun.Close(), h.namespace.Close()) }) // either may never have opened
		if err := <-made; err != nil {
			t.Fatal(err)
		}
		all = append(all, h)
	}
	for _, h := range all {
		queue := make(chan packet, inFlight)
		routing.Go(func() { h.collect(queue, delay) })
		routing.Go(func() { deliver(queue, all) })
	}
	return all[1:]
}

// open takes its goroutine's thread for good.
func (h *host) open(apart bool) (err error) {
	runtime.LockOSThread()
	if apart {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
	}
	if h.namespace, err = os.Open("/proc/thread-self/ns/net"); err != nil {
		return err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	device, _ := unix.NewIfreq("wan") // the name is short enough
	device.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, device); err != nil {
		return errors.Join(err, unix.Close(fd))
	}
	h.tun = os.NewFile(uintptr(fd), "wan")
	ip := exec.Command("ip", "-batch", "-")
	ip.Stdin = strings.NewReader(fmt.Sprintf("link set lo up\naddress add %v/24 dev wan\nlink set wan up mtu %d\n", h.address, mtu))
	if out, err := ip.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}

// launcher is what runs a program at the host.
func (h *host) launcher() []string {
	return []string{"nsenter", fmt.Sprintf("--net=/proc/%d/fd/%d", os.Getpid(), h.namespace.Fd())}
}

func (h *host) cut(d devcluster.Direction) {
	h.deaf.Store(d != devcluster.Outgoing)
	h.mute.Store(d != devcluster.Incoming)
}

func (h *host) mend() {
	h.deaf.Store(false)
	h.mute.Store(false)
}

type packet struct {
	due  time.Time
	data []byte
}

func (h *host) collect(queue chan<- packet, delay time.Duration) {
	defer close(queue)
	for {
		data := make([]byte, mtu)
		n, err := h.tun.Read(data)
		if err != nil {
			return
		}
		if ipv4 := n >= headerBytes && data[0]>>4 == 4; ipv4 && !h.mute.Load() {
			queue <- packet{time.Now().Add(delay), data[:n]}
		}
	}
}

func deliver(queue <-chan packet, all []*host) {
	for p := range queue {
		time.Sleep(time.Until(p.due))
		for _, h := range all {
			if h.address == netip.AddrFrom4([4]byte(p.data[destinationAt:])) && !h.deaf.Load() {
				_, _ = h.tun.Write(p.data) // a network may drop a packet
			}
		}
	}
}
