package secure

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/certs"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/setup"
)

// tryHandshake presents certificates at a port, and returns nil if it is answered.
func tryHandshake(t *testing.T, n *devcluster.Node, port config.Port, own []tls.Certificate) error {
	conn, err := tls.Dial("tcp", string(load(t, n).Address(port)), &tls.Config{InsecureSkipVerify: true, Certificates: own})
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if port == config.RaftPort {
		_, _ = conn.Write(greeting) // the read has the cause
	}
	_, err = conn.Read(make([]byte, 1)) // NATS speaks first
	return err
}

// greeting is that of n2 of cluster uk, in its frame.
var greeting = []byte("\x00\x00\x00\x08\x0a\x02uk\x22\x02n2")

// refusedByTLS also takes a reset, which may overtake the alert.
func refusedByTLS(err error) bool {
	return err != nil && (strings.Contains(err.Error(), "remote error: tls:") || errors.Is(err, syscall.ECONNRESET))
}

func refusesPeers(t *testing.T, r *rig.Rig) {
	target := r.Nodes[0]
	member, err := certs.Load(filesOf(t, r.Nodes[1]))
	r.Check(err)
	_, err = setup.Folder(r.Dir).Issue("n9", nil, 1)
	r.Check(err)
	outsider, err := tls.LoadX509KeyPair(filepath.Join(r.Dir, "n9", "node.pem"), filepath.Join(r.Dir, "n9", "node-key.pem"))
	r.Check(err)

	// counted waits for the node to count one more refusal.
	counted := func(try func()) {
		before := r.Status(target).Incidents["peer_refused"]
		try()
		r.Await(func() error {
			if r.Status(target).Incidents["peer_refused"] == before {
				return errors.New("the refusal is not counted")
			}
			return nil
		})
	}
	for _, port := range []config.Port{config.RaftPort, config.NATSPort} {
		if err := tryHandshake(t, target, port, member.Client().Certificates); err != nil {
			t.Errorf("%s refused a member: %v", port, err)
		}
		for name, own := range map[string][]tls.Certificate{
			"no certificate":               nil,
			"another authority's":          testkit.NewPKI(t, "uk").Keeper("n2").Client().Certificates,
			"that of a node not yet added": {outsider},
		} {
			counted(func() {
				if err := tryHandshake(t, target, port, own); !refusedByTLS(err) && !errors.Is(err, io.EOF) {
					t.Errorf("%s answered %s with %v", port, name, err)
				}
			})
		}
		counted(func() {
			conn, err := net.Dial("tcp", string(load(t, target).Address(port)))
			r.Check(err)
			defer conn.Close()
			_ = conn.SetDeadline(time.Now().Add(time.Minute))
			_, _ = conn.Write(greeting) // the read has the cause
			if answer, err := io.ReadAll(conn); len(answer) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("%s answered %q without TLS: %v", port, answer, err)
			}
		})
	}
}

func refusesClients(t *testing.T, r *rig.Rig) {
	good := r.Client().At(r.Nodes[0].Admin)
	for want, spoil := range map[string]func(*admin.Client){
		"has TLS; write https://": func(c *admin.Client) { c.URLs[0] = strings.Replace(c.URLs[0], "https", "http", 1) },
		"with --ca or SCPNODE_CA": func(c *admin.Client) { c.Transport = nil },
	} {
		client := good.At(good.URLs[0])
		spoil(client)
		if _, err := client.Node(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, token := range []string{"", strings.ToLower(r.Token) + "x"} {
		good.Token = token
		_, err := good.Node(t.Context())
		if p, ok := errors.AsType[*admin.Problem](err); !ok || p.Status != http.StatusUnauthorized {
			t.Errorf("the token %q got %v", token, err)
		}
	}
}

func refusesSwitches(t *testing.T, r *rig.Rig) {
	target := r.Nodes[0]
	links := sim.LinksTo(target.M3UA)
	links[0].Local = "127.0.0.2:0"
	if sw, err := sim.Connect(t.Context(), sim.Config{Links: links}); err == nil {
		sw.Close()
		t.Error("a switch at an address that is not listed has connected")
	}
	if r.Metric(target, `m3ua_peers_refused_total{reason="address"}`) == 0 {
		t.Error("the refusal is not counted")
	}

	// An unknown account would be released, if the call got that far.
	sw := r.Switch(sim.Config{Links: sim.LinksTo(target.M3UA), PointCode: 101, Timeout: 100 * time.Millisecond})
	if record := sw.Place(t.Context(), rig.Call("447700900999", time.Second), sim.Play{}); record.Failure == "" {
		t.Errorf("a point code that is not listed was answered: %+v", record)
	}
	r.Await(func() error {
		if n := r.Metric(target, `m3ua_dropped_total{reason="barred_opc"}`); n == 0 || r.Metric(target, `m3ua_data_total{direction="in"}`) > 0 {
			return fmt.Errorf("%d messages are barred, and none should be delivered", n)
		}
		return nil
	})
}
