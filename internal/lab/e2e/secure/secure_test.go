// Package secure tests a cluster that `scpnode init` has made, on real processes.
package secure

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/certs"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/internal/tools/setup"
	"scpnode/services"
)

const credit = 1_000_000 * services.Unit

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// freeHost returns a loopback address of its own, so that a node can have the usual ports.
func freeHost(t *testing.T) string {
	host := fmt.Sprintf("127.%d.%d.%d", 1+rand.N(254), rand.N(256), 1+rand.N(254))
	probe, err := net.Listen("tcp", host+":0")
	if err != nil {
		t.Skipf("this test needs all of 127.0.0.0/8: %v", err)
	}
	defer probe.Close()
	return host
}

func start(t *testing.T) *rig.Rig {
	plan := setup.DefaultPlan(modules.All.Kinds())
	plan.Dir, plan.Cluster, plan.DataDir, plan.Catalog = t.TempDir(), "uk", "data", rig.Catalog{Services: []string{rig.Patient}}.YAML(t)
	for i, site := range []string{"london", "leeds", "glasgow"} {
		plan.Nodes = append(plan.Nodes, setup.Node{ID: fmt.Sprint("n", i+1), Site: site, Host: freeHost(t), Port: 11001})
	}
	allowed, err := setup.ParseAllowed("127.0.0.1,100")
	if err != nil {
		t.Fatal(err)
	}
	plan.Allow = []config.Allowed{allowed}
	result, err := setup.Init(plan)
	if err != nil {
		t.Fatal(err)
	}
	// The one change to what init wrote is for a machine that is busy with other tests.
	for _, n := range result.Nodes {
		if err := (&devcluster.Node{Config: n.Config}).Edit(func(f *config.File) { f.Signalling.AnswerWithin = 20 * time.Second }); err != nil {
			t.Fatal(err)
		}
	}
	r := rig.Start(t, devcluster.Options{Dir: plan.Dir})
	r.Token = result.Token
	return r
}

func TestAClusterFromInit(t *testing.T) {
	r := start(t)
	t.Run("refuses peers on Raft and NATS", func(t *testing.T) { refusesPeers(t, r.For(t)) })
	t.Run("refuses API clients", func(t *testing.T) { refusesClients(t, r.For(t)) })
	t.Run("refuses switches", func(t *testing.T) { refusesSwitches(t, r.For(t)) })
	t.Run("carries calls through a rotation", func(t *testing.T) { rotates(t, r.For(t)) })
}

func rotates(t *testing.T, r *rig.Rig) {
	folder, first := setup.Folder(r.Dir), r.Nodes[0]
	retired, err := certs.Load(filesOf(t, r.Nodes[1]))
	r.Check(err)
	underLoad(t, r, func() {
		path, old := filesOf(t, first).Certificate, presented(t, first)
		good, err := os.ReadFile(path)
		r.Check(err)
		r.Check(os.WriteFile(path, good[:len(good)/2], 0o600))
		awaitLog(r, first, "the old certificates stay in use", 1)
		if !presented(t, first).Equal(old) || r.Metric(first, `certificate_reload_failed{use="node"}`) != 1 {
			t.Error("a damaged file should leave the certificate, and show in the metrics")
		}
		r.Check(os.WriteFile(path, good, 0o600))

		_, err = folder.NewCA()
		r.Check(err)
		for _, n := range r.Nodes {
			awaitLog(r, n, "new certificates are in use", 1)
		}
		r.Check(r.Trust(folder.CA()))
		_, err = folder.Renew(nil, nil, setup.DefaultDays)
		r.Check(err)
		for _, n := range r.Nodes {
			awaitLog(r, n, "new certificates are in use", 2)
			chain, err := certs.Read(filesOf(t, n).Certificate)
			r.Check(err)
			if !presented(t, n).Equal(chain[0]) {
				t.Errorf("%s does not present its new certificate", n.ID)
			}
		}
		_, err = folder.DropOldCA()
		r.Check(err)
		r.Check(r.Trust(folder.CA()))
		for _, n := range r.Nodes {
			awaitLog(r, n, "new certificates are in use", 3)
		}
	})
	for _, port := range []config.Port{config.RaftPort, config.NATSPort} {
		if err := tryHandshake(t, first, port, retired.Client().Certificates); !refusedByTLS(err) {
			t.Errorf("%s answered a certificate of the old authority with %v", port, err)
		}
	}
	// Connections outlive their certificates, so only new ones show that the nodes can still meet.
	r.Quiesce()
	r.Restart(r.KillLeader())
	underLoad(t, r, func() {})
}

// callers counts the accounts that have been used, since each round is judged by itself.
var callers atomic.Int64

// underLoad keeps calls going at every node while a function runs, and then wants each whole and paid for.
func underLoad(t *testing.T, r *rig.Rig, during func()) {
	sw := r.Switch(sim.Config{Timeout: time.Minute, Spread: true})
	defer sw.Close()
	var (
		mu      sync.Mutex
		scripts []sim.Script
		records []sim.Record
		done    atomic.Bool
		calling sync.WaitGroup
	)
	func() {
		defer calling.Wait()
		defer done.Store(true)
		for range 3 {
			script := rig.Call(services.Number(fmt.Sprint(447700900000+callers.Add(1))), 70*time.Second)
			r.FundCallers(credit, script)
			calling.Go(func() {
				for more := true; more; more = !done.Load() {
					record := sw.Place(t.Context(), script, sim.Play{Speed: 300})
					mu.Lock()
					scripts, records = append(scripts, script), append(records, record)
					mu.Unlock()
				}
			})
		}
		during()
	}()
	r.WantExact(credit, scripts, records)
}

func awaitLog(r *rig.Rig, n *devcluster.Node, text string, times int) {
	r.Await(func() error {
		log, err := os.ReadFile(n.Log())
		if err == nil && bytes.Count(log, []byte(text)) < times {
			err = fmt.Errorf("the log of %s does not say %q %d times", n.ID, text, times)
		}
		return err
	})
}

func load(t *testing.T, n *devcluster.Node) *config.File {
	t.Helper()
	f, err := modules.All.LoadConfig(n.Config)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func filesOf(t *testing.T, n *devcluster.Node) certs.Files {
	f := load(t, n)
	return certs.Files{CA: f.TLS.CA, Certificate: f.TLS.Certificate, Key: f.TLS.Key}
}

// presented returns the certificate of a node's API.
func presented(t *testing.T, n *devcluster.Node) *x509.Certificate {
	t.Helper()
	conn, err := tls.Dial("tcp", string(load(t, n).Admin.Listen), &tls.Config{InsecureSkipVerify: true})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0]
}

func TestADevelopmentClusterWithTLSGrows(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1, TLS: true})
	node, member, err := r.Grow("b")
	r.Check(err)
	r.Check(node.Start())
	awaitLog(r, node, "n2 is not a member", 1)
	_, err = r.Client().SetMember(t.Context(), member.ID, admin.MemberChange{Site: member.Site, Raft: member.Raft, NATS: member.NATS})
	r.Check(err)
	r.Check(r.AwaitReady(t.Context()))
	if _, err := r.Client().At(node.Admin).Cluster(t.Context()); err != nil || !strings.HasPrefix(node.Admin, "https://") || !load(t, node).Secures(config.NATSPort) {
		t.Errorf("the new node at %s: %v", node.Admin, err)
	}
}
