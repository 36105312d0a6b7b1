package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/tools/cdrexport"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// exportedCalled returns the called numbers of a CSV export, sorted.
func exportedCalled(path string) (called []string, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	for _, row := range rows[min(1, len(rows)):] {
		called = append(called, row[slices.Index(cdrexport.Columns, "called")])
	}
	slices.Sort(called)
	return called, err
}

func TestCDRExportHasNoGapOrRepeat(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Shards: 2})
	t.Setenv("SCPNODE_URL", strings.Join(r.Client().URLs, ","))
	t.Setenv("SCPNODE_TOKEN", r.Token)
	t.Chdir(t.TempDir())
	var callers []services.Number
	for i := range 20 {
		callers = append(callers, services.Number(fmt.Sprint(447700900100+i)))
	}
	r.Check(r.Fund(t.Context(), 100*services.Unit, callers...))

	var want []string // each call dials a number of its own
	start := func() *sim.Lockstep {
		var scripts []sim.Script
		for _, caller := range callers {
			want = append(want, fmt.Sprint(442079460100+len(want)))
			scripts = append(scripts, sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: number.Digits(caller), Called: number.Digits(want[len(want)-1]), Talk: 45 * time.Second})
		}
		return r.Switch(sim.Config{}).Lockstep(t.Context(), scripts)
	}
	complete := func(path string) error {
		got, err := exportedCalled(path)
		if err == nil && !slices.Equal(got, want) {
			err = fmt.Errorf("%s has %v, want %v", path, got, want)
		}
		return err
	}
	exportAt := func(n *devcluster.Node) {
		r.Check(r.AwaitIdle(t.Context()))
		if got := scpnode(t, "cdr", "export", "--url", n.Admin, "--output", "runs.csv", "--cursor-file", "runs.cursor"); got.status != 0 {
			t.Fatal(got.stderr)
		}
	}
	following, interrupt := context.WithCancel(t.Context())
	followed := make(chan int, 1)
	go func() {
		followed <- execute(following, []string{"cdr", "export", "--follow", "--output", "follow.csv"}, nil, io.Discard, io.Discard)
	}()

	start().Finish()
	leader, err := r.Leader(t.Context(), 0)
	r.Check(err)
	exportAt(leader)
	r.Check(complete("runs.csv"))

	live := start()
	live.Step()
	leader.Kill()
	live.Finish()
	exportAt(r.Nodes[(slices.Index(r.Nodes, leader)+1)%3])
	r.Check(complete("runs.csv"))

	r.Restart(leader)
	start().Finish()
	for _, n := range r.Nodes {
		exportAt(n)
		r.Check(complete("runs.csv"))
	}
	r.Await(func() error { return complete("follow.csv") })
	interrupt()
	if <-followed != 130 {
		t.Error("--follow ended by itself")
	}

	t.Run("in small pages from each node in turn", func(t *testing.T) {
		seen, count := map[string]bool{}, 0
		for page, i := (cluster.CDRPage{More: true}), 0; page.More; i++ {
			page = cdrPage(t, r, r.Nodes[i%3], page.Next)
			for _, cdr := range page.CDRs {
				seen[string(cdr.Called)] = true
				count++
			}
		}
		if count != len(want) || !slices.Equal(slices.Sorted(maps.Keys(seen)), want) {
			t.Errorf("%d records, of %v", count, seen)
		}
	})
	t.Run("a cursor from another history is refused", func(t *testing.T) {
		for _, cursor := range []string{"v1_2.0.2_1.0.0", "v1_99999999.0.1_1.0.0", "yesterday"} {
			if got := scpnode(t, "cdr", "export", "--cursor", cursor); got.stdout != "" || !strings.Contains(got.stderr, "not a cursor of this cluster") {
				t.Errorf("%s: %+v", cursor, got)
			}
		}
	})
}

func cdrPage(t *testing.T, r *rig.Rig, n *devcluster.Node, cursor string) (page cluster.CDRPage) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, n.Admin+"/v1/cdrs?limit=3&cursor="+cursor, nil)
	r.Check(err)
	request.Header.Set("Authorization", "Bearer "+r.Token)
	response, err := http.DefaultClient.Do(request)
	r.Check(err)
	defer response.Body.Close()
	r.Check(json.NewDecoder(response.Body).Decode(&page))
	return page
}

type brokenPipe struct{}

func (brokenPipe) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestCDRExportMovesItsCursorOnlyAfterWriting(t *testing.T) {
	cdr := cluster.CDR{ID: "7", Called: "0D1#", Variant: camel.CAP2, TalkMs: 1500, Estimated: true, Note: "=1+1"}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(cluster.CDRPage{CDRs: []cluster.CDR{cdr}, Next: "after", Expired: r.FormValue("cursor") == "old"})
	}))
	defer server.Close()
	path := filepath.Join(t.TempDir(), "cursor")
	export := []string{"cdr", "export", "--url", server.URL}
	cursor := func() string {
		text, _ := os.ReadFile(path)
		return strings.TrimSpace(string(text))
	}

	if status := execute(t.Context(), append(export, "--cursor-file", path), nil, brokenPipe{}, io.Discard); status != 1 || cursor() != "" {
		t.Errorf("with no output: status %d, cursor %q", status, cursor())
	}
	if got := scpnode(t, append(export, "--cursor-file", filepath.Join(path+"s", "cursor"))...); got.status != 1 || got.stdout != "" {
		t.Errorf("with nowhere to keep the cursor: %+v", got)
	}
	if got := scpnode(t, append(export, "--cursor", "old")...); got.stdout != "" || !strings.Contains(got.stderr, "retention has deleted") {
		t.Errorf("with a gap: %+v", got)
	}
	got := scpnode(t, append(export, "--cursor-file", path)...)
	if !strings.HasSuffix(got.stdout, "\n7,,0,,,0D1#,,,0,cap2,,,,,,1500,true,,,0.00,'=1+1\n") || !strings.Contains(got.stderr, "estimated time 1") || cursor() != "after" {
		t.Errorf("%+v, with cursor %q", got, cursor())
	}
	var back cluster.CDR
	got = scpnode(t, append(export, "--json", "--cursor", "old", "--skip-expired")...)
	if err := json.Unmarshal([]byte(got.stdout), &back); err != nil || back != cdr {
		t.Errorf("%+v: %v", got, err)
	}
}
