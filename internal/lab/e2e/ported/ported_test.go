// Package ported_test imports ported numbers into a cluster of real processes.
package ported_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	portedapi "scpnode/internal/modules/portability"
	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// rows are enough for several chunks.
const rows = 100_000

func nth(i int) string { return strconv.Itoa(447700000000 + i) }

func table(r *rig.Rig, routing string) *portedfile.File {
	text := []byte("number,routing_number\n")
	for i := range rows {
		text = fmt.Appendf(text, "%s,%s\n", nth(i), routing)
	}
	file, err := portedfile.Read("f.csv", strings.NewReader(string(text)), portedfile.Options{Replace: true})
	r.Check(err)
	return file
}

// routing places a call, and returns what the SCP put before its number.
func routing(t *testing.T, sw *sim.Switch, called string) string {
	record := sw.Place(t.Context(), sim.Script{Variant: camel.CAP2, ServiceKey: 2, Calling: "447700900123", Called: number.Digits(called)}, sim.Play{})
	if record.Failure != "" || len(record.RoutedTo) != 1 || !strings.HasSuffix(string(record.RoutedTo[0]), called) {
		t.Errorf("the call to %s: %+v", called, record)
		return "?"
	}
	return strings.TrimSuffix(string(record.RoutedTo[0]), called)
}

func switchAt(r *rig.Rig, n *devcluster.Node) *sim.Switch {
	return r.Switch(sim.Config{Links: sim.LinksTo(n.M3UA)})
}

func load(t *testing.T, r *rig.Rig, routing string, staged func(int)) {
	if _, err := table(r, routing).Send(t.Context(), portedapi.NewClient(r.Client()).PortedImports(), rand.Text(), staged); err != nil {
		t.Fatal(err)
	}
}

func everywhere(t *testing.T, r *rig.Rig, want string) {
	for _, n := range r.Nodes {
		r.Await(func() error {
			match, err := portedapi.NewClient(r.Client().At(n.Admin)).Ported(t.Context(), services.Number(nth(rows-1)), time.Time{})
			if err == nil && string(match.Routing) != want {
				err = fmt.Errorf("%s has %+v", n.ID, match)
			}
			return err
		})
		if got := routing(t, switchAt(r, n), nth(0)); got != want {
			t.Errorf("%s routes by %q, want %q", n.ID, got, want)
		}
	}
}

// TestImports runs its steps in order, each on the table that the last one left.
func TestImports(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Adjust: func(_ int, f *config.File) { f.Raft.SnapshotEntries = 16 }})
	t.Run("calls see an import whole or not at all", func(t *testing.T) { importUnderCalls(t, r) })
	t.Run("an import outlasts the loss of each node", func(t *testing.T) { importThroughKills(t, r) })
	t.Run("the table outlasts the loss of all nodes", func(t *testing.T) { restartAll(t, r) })
	t.Run("the API takes a small file", func(t *testing.T) { postFiles(t, r) })
	t.Run("calls are routed without a quorum", func(t *testing.T) { loseQuorum(t, r) })
}

func importUnderCalls(t *testing.T, r *rig.Rig) {
	sw, done := switchAt(r, r.Nodes[1]), make(chan struct{})
	var seen []string
	var calling sync.WaitGroup
	calling.Go(func() {
		for i := 0; !t.Failed(); i++ {
			select {
			case <-done:
				seen = append(seen, routing(t, sw, nth(rows/2)))
				return
			default:
				seen = append(seen, routing(t, sw, nth(i%2*(rows-1))))
			}
		}
	})
	func() {
		defer calling.Wait()
		defer close(done)
		load(t, r, "5901", func(int) {
			if got := routing(t, sw, nth(0)); got != "" {
				t.Errorf("a staged route, %s, is in use", got)
			}
		})
		load(t, r, "5902", func(int) {})
	}()
	if seen = slices.Compact(seen); !slices.IsSorted(seen) || seen[len(seen)-1] != "5902" {
		t.Errorf("calls saw %q", seen)
	}
}

func importThroughKills(t *testing.T, r *rig.Rig) {
	var down []*devcluster.Node
	next := 0
	load(t, r, "5903", func(int) {
		r.Restart(down...)
		down = r.Nodes[next%3:][:1]
		down[0].Kill()
		next++
	})
	if next < len(r.Nodes) {
		t.Fatalf("only %d nodes were killed, so perhaps not the leader", next)
	}
	r.Restart(down...)
	everywhere(t, r, "5903")
}

func restartAll(t *testing.T, r *rig.Rig) {
	for _, n := range r.Nodes {
		n.Kill()
	}
	r.Restart(r.Nodes...)
	everywhere(t, r, "5903")
}

func postFiles(t *testing.T, r *rig.Rig) {
	for _, c := range []struct{ query, body, want string }{
		{"", "number;routing number\n+44 7700 900999;D1\n", `200 {"rows":1,"dry_run":false,"added":1,`},
		{"?replace=true&dry_run=true", "number,routing_number\n447700900999,D1\n", `"removed":100000,`},
		{"", "number,routing_number\n4.477E+11,1\n", `"status":400,"detail":"body:2: number:`},
		{"", "number,routing_number\n07700900999,D1\n", `"unchanged":1,`},
		{"", "number,routing_number\n7700900999,D1\n", "may be a national number"},
		{"?numbers=both", "number,routing_number\n7700900999,D1\n", "numbers: write national or international"},
		{"?numbers=national&column=routing_number%3D3&ignore_column=Status", "number,Status,x\n7700900999,pending,G1\n", `routing_number: \"G1\" is not a routing number`},
		{"?dryrun=true", "", "this route has replace, dry_run"},
		{"", strings.Repeat("\n", 1<<20+1), `"status":413`},
	} {
		if got := post(r, c.query, c.body); !strings.Contains(got, c.want) {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func loseQuorum(t *testing.T, r *rig.Rig) {
	r.Nodes[0].Kill()
	r.Nodes[1].Kill()
	if got := routing(t, switchAt(r, r.Nodes[2]), nth(7)); got != "5903" {
		t.Errorf("routed by %q", got)
	}
}

func post(r *rig.Rig, query, body string) string {
	request, err := http.NewRequest(http.MethodPost, r.Nodes[0].Admin+"/v1/ported"+query, strings.NewReader(body))
	r.Check(err)
	request.Header.Set("Authorization", "Bearer "+r.Token)
	response, err := http.DefaultClient.Do(request)
	r.Check(err)
	answer, err := io.ReadAll(response.Body)
	r.Check(errors.Join(err, response.Body.Close()))
	return fmt.Sprint(response.StatusCode, " ", string(answer))
}
