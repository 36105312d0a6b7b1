//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/stack/diameter"
	"scpnode/stack/m3ua"
)

// script knows a development cluster as an outside script does: by cluster.json, plain HTTP and M3UA.
type script struct {
	t     *testing.T
	Token string `json:"token"`
	Nodes []struct {
		ID     string `json:"id"`
		PID    int    `json:"pid"`
		Config string `json:"config"`
		M3UA   string `json:"m3ua"`
		Admin  string `json:"admin"`
	} `json:"nodes"`
}

func (s *script) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// ask returns the status, the content type and the body, as one line.
func (s *script) ask(node int, token, request, body string) string {
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.Nodes[node].Admin+path, strings.NewReader(body))
	s.check(err)
	r.Header.Set("Idempotency-Key", "first")
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	answer, _ := io.ReadAll(response.Body) // a short one fails the caller's check
	return fmt.Sprint(response.StatusCode, " ", response.Header.Get("Content-Type"), " ", string(answer))
}

func lacks(answer string, parts []string) error {
	for _, part := range parts {
		if !strings.Contains(answer, part) {
			return fmt.Errorf("the answer lacks %s: %.400s", part, answer)
		}
	}
	return nil
}

func (s *script) want(answer string, parts ...string) {
	s.t.Helper()
	s.check(lacks(answer, parts))
}

func (s *script) await(node int, request string, parts ...string) {
	s.t.Helper()
	s.check(devcluster.Await(s.t.Context(), func() error { return lacks(s.ask(node, s.Token, request, ""), parts) }))
}

// startDev waits for cluster.json, and nothing else.
func startDev(t *testing.T, dir string, flags ...string) (*program, *script) {
	t.Helper()
	p, s := startProgram(t, t.TempDir(), append([]string{"dev", "--dir", dir}, flags...)...), &script{t: t}
	var text []byte
	s.check(devcluster.Await(t.Context(), func() (err error) {
		text, err = os.ReadFile(filepath.Join(dir, "cluster.json"))
		return err
	}))
	s.check(json.Unmarshal(text, s))
	return p, s
}

const devAccount = "/v1/accounts/447700900123"

func TestDevKeepsItsPromisesToScripts(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "new", "cluster")
	dev, s := startDev(t, dir, "--shards", "2")
	if info, err := os.Stat(filepath.Join(dir, "cluster.json")); err != nil || info.Mode() != 0o600 || len(s.Nodes) != 3 || processesIn(dir) != 3 {
		t.Fatalf("want three processes, and a file for its owner alone: %+v, %+v, %v", s, info, err)
	}
	for i, n := range s.Nodes {
		if id := fmt.Sprint("n", i+1); n.ID != id || n.Config != filepath.Join(dir, id, "scpnode.yaml") || !strings.HasPrefix(n.M3UA, "127.0.0.1:") {
			t.Errorf("node %d is %+v", i, n)
		}
		s.want(s.ask(i, "", "GET /healthz", ""), "200 ")
		s.want(s.ask(i, "", "GET /metrics", ""), "200 text/plain", "scpnode_ready")
		s.want(s.ask(i, "", "GET /", ""), "200 text/html")
		s.await(i, "GET /readyz", "200 ")
		for _, token := range []string{"", "not-" + s.Token} {
			s.want(s.ask(i, token, "GET /v1/cluster", ""), "401 application/problem+json", `"status":401`)
		}
	}

	s.want(s.ask(0, s.Token, "GET "+devAccount, ""), "404 application/problem+json")
	s.want(s.ask(0, s.Token, "PUT "+devAccount, `{"tariff": "flat"}`), "200 ")
	for i := range s.Nodes {
		s.want(s.ask(i, s.Token, "POST "+devAccount+"/topups", `{"amount": "10.00"}`), "200 ")
		s.want(s.ask(i, s.Token, "PUT "+devAccount, `{"tariff": "flat"}`), "200 ")
	}

	// Two peers of one point code on one port: each reply keeps to its request's association.
	first, second := rig.Dial(t, s.Nodes[0].M3UA, 100), rig.Dial(t, s.Nodes[0].M3UA, 100, m3ua.RoutingContext(7))
	second.Begin(rig.Call("447700900124", 0), "end releaseCall")
	call := first.Begin(rig.Call("447700900123", 45*time.Second), rig.Granted)
	call.Step()
	call.Step()
	call.Expect("continue applyCharging")
	s.want(s.ask(1, s.Token, "GET "+devAccount, ""), `"balance":"9.70"`, `"reserved":"0.30"`)
	s.want(s.ask(2, s.Token, "GET /v1/cluster", ""), `{"id":0,"leader":"n`, `{"id":1,"leader":"n`, `],"dialogues":1`)

	// A node that dies stays dead, until its own file brings it back on the same ports.
	s.check(syscall.Kill(s.Nodes[0].PID, syscall.SIGKILL))
	s.await(0, "GET /healthz", "connection refused")
	s.await(1, "GET /v1/cluster", "200 ")
	if n := processesIn(dir); n != 2 {
		t.Errorf("%d nodes run after one was killed", n)
	}
	back := startProgram(t, t.TempDir(), "run", "--config", s.Nodes[0].Config)
	s.await(0, "GET /readyz", "200 ")
	call.Peer = rig.Dial(t, s.Nodes[0].M3UA, 100)
	call.Finish()
	s.await(0, "GET "+devAccount, `"balance":"9.55"`, `"reserved":"0.00"`)

	if got := scpnode(t, "dev", "--dir", dir, "--shards", "2"); got.status != 1 || !strings.Contains(got.stderr, "still running") {
		t.Errorf("a second dev in the same folder: %+v", got)
	}
	if got := back.interrupt(); got.status != 0 {
		t.Errorf("run ended with %+v", got)
	}
	if got := dev.interrupt(); got.status != 0 || !strings.Contains(got.stderr, "scpnode run --config "+s.Nodes[0].Config) {
		t.Errorf("dev ended with %+v", got)
	}
	if _, err := os.Stat(filepath.Join(dir, "cluster.json")); err == nil || processesIn(dir) > 0 {
		t.Errorf("dev left cluster.json, or %d processes", processesIn(dir))
	}

	// The folder starts again as it was. This time dev is killed, and must still take its nodes along.
	dev, s = startDev(t, dir, "--shards", "2")
	s.await(2, "GET "+devAccount, `"balance":"9.55"`)
	s.check(dev.Process.Kill())
	dev.wait()
	s.check(devcluster.Await(t.Context(), func() error {
		if n := processesIn(dir); n > 0 {
			return fmt.Errorf("%d nodes outlive dev", n)
		}
		return nil
	}))
}

func TestDevOfOneNodeChargesOnAServer(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	server, err := ocs.Start(ocs.Config{At: diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}, Balance: 100})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	_, s := startDev(t, t.TempDir(), "--nodes", "1", "--ocs", server.Addr().String())
	if len(s.Nodes) != 1 {
		t.Fatalf("the nodes are %+v", s.Nodes)
	}
	// With no wait for the Diameter link, since a script has none either.
	call := rig.Call("447700900123", time.Minute)
	call.ServiceKey = 4
	rig.Dial(t, s.Nodes[0].M3UA, 100).Begin(call, rig.Granted)
	if got := server.Account("447700900123"); got.Reserved != 30 {
		t.Errorf("the server has %+v, want 30 s reserved", got)
	}
}
