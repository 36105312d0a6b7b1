package raftgroup

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/metrics"
	"scpnode/internal/lab/testkit"
)

func TestASecuredPortHoldsCallersToTheirCertificates(t *testing.T) {
	pki, addresses := testkit.NewPKI(t, "test"), &sync.Map{}
	// open starts the port of a node that has some node's certificate, or none.
	open := func(id, certified string) *Port {
		var security *Security
		if certified != "" {
			security = &Security{Settings: pki.Keeper(certified).Mutual, IsMember: func(node string) bool { return node != "removed" }}
		}
		port, err := Listen("127.0.0.1:0", &voter{id: id, addresses: addresses}, security, metrics.New(slog.New(slog.DiscardHandler)))
		if err != nil {
			t.Fatal(err)
		}
		addresses.Store(id, port.listener.Addr())
		go port.Serve(t.Context())
		return port
	}
	target := open("a", "a")
	group := target.layer("g", "a")
	defer group.Close()
	go func() {
		for conn, err := group.Accept(); err == nil; conn, err = group.Accept() {
			_, _ = conn.Write([]byte("!")) // or the caller's read fails
			_ = conn.Close()
		}
	}()

	probe, err := net.Dial("tcp", target.listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	_ = probe.(*net.TCPConn).CloseWrite() // or the read below never ends
	if _, err := io.ReadAll(probe); errors.Join(err, probe.Close()) != nil || len(target.metrics.Counts()) > 0 {
		t.Errorf("a caller that hung up got %v, and the counts are %v", err, target.metrics.Counts())
	}

	for _, c := range []struct {
		id, certified string
		greets, joins bool
	}{
		{"b", "b", true, true},
		{"removed", "removed", true, false},
		{"c", "b", false, false},
		{"d", "", false, false},
	} {
		before, caller := target.metrics.Counts()[metrics.PeerRefused], open(c.id, c.certified)
		if _, err := caller.Greet(t.Context(), "a", false); (err == nil) != c.greets {
			t.Errorf("%+v greeted with %v", c, err)
		}
		conn, err := caller.layer("g", c.id).Dial(raft.ServerAddress("a"), greetingTimeout)
		if err == nil {
			_, err = conn.Read(make([]byte, 1))
			_ = conn.Close()
		}
		if (err == nil) != c.joins {
			t.Errorf("%+v joined with %v", c, err)
		}
		if !c.joins {
			eventually(t, "the count of "+c.id, func() bool { return target.metrics.Counts()[metrics.PeerRefused] > before })
		}
	}
	if _, err := target.Greet(t.Context(), "c", false); err == nil || !strings.Contains(err.Error(), `has the certificate of ["b"], not of c`) {
		t.Errorf("a node with another's certificate was dialled with %v", err)
	}
	if _, err := target.Greet(t.Context(), "d", false); err == nil {
		t.Error("a node without TLS was greeted")
	}
}
