// Package tables_test imports named tables into a cluster of real processes.
package tables_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	tableapi "scpnode/internal/modules/table"
	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/daemon"
	"scpnode/services/table"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// rows are enough for several chunks.
const rows = 15_000

func nth(i int) string { return strconv.Itoa(44_700_000 + i) }

func deckText(count int, price string) []byte {
	text := []byte("prefix,per_minute\n")
	for i := range count {
		text = fmt.Appendf(text, "%s,%s\n", nth(i), price)
	}
	return text
}

func load(ctx context.Context, to tablefile.Importer, text []byte) error {
	file, err := tablefile.Read("f.csv", tablefile.InMemory(text), tablefile.Options{})
	if err == nil {
		_, err = file.Send(ctx, to, tablefile.Sending{})
	}
	return err
}

func rates(r *rig.Rig) tableapi.Client { return tableapi.NewClient(r.Client(), "rates") }

// wantPrice asks each node for the deck's first and last rows.
func wantPrice(t *testing.T, r *rig.Rig, want string, nodes ...*devcluster.Node) {
	t.Helper()
	for _, n := range nodes {
		for _, i := range []int{0, rows - 1} {
			row, err := tableapi.NewClient(r.Client().At(n.Admin), "rates").Row(t.Context(), nth(i)+"1234", true)
			if err != nil || row.Key != nth(i) || row.Values["per_minute"] != want {
				t.Fatalf("%s has %+v, %v; want %s", n.ID, row, err, want)
			}
		}
	}
}

// TestTables runs its steps in order, each on the tables that the last one left.
func TestTables(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{})
	r.Check(load(t.Context(), rates(r), deckText(rows, "0.01")))
	_ = t.Run("an import outlasts the loss of each node", func(t *testing.T) { importThroughKills(t, r.For(t)) }) &&
		t.Run("the API edits, guards and masks", func(t *testing.T) { useTheAPI(t, r.For(t)) }) &&
		t.Run("the tables outlast the loss of all nodes", func(t *testing.T) { restartAll(t, r.For(t)) }) &&
		t.Run("a backup has the tables", func(t *testing.T) { backUpAndRestore(t, r.For(t)) })
}

// interrupted calls a function after each chunk.
type interrupted struct {
	tableapi.Client
	after func(index uint32)
}

func (i interrupted) Stage(ctx context.Context, id string, index uint32, chunk []byte) error {
	defer i.after(index)
	return i.Client.Stage(ctx, id, index, chunk)
}

// importThroughKills kills the nodes in turn, so the registry's leader is among them.
func importThroughKills(t *testing.T, r *rig.Rig) {
	killed := 0
	r.Check(load(t.Context(), interrupted{rates(r), func(index uint32) {
		if int(index) < len(r.Nodes) {
			r.Nodes[index].Kill()
			killed++
			wantPrice(t, r, "0.01", r.Nodes[(index+1)%3])
			r.Restart(r.Nodes[index])
		}
	}}, deckText(rows, "0.02")))
	if killed < len(r.Nodes) {
		t.Fatalf("only %d nodes were killed", killed)
	}
	wantPrice(t, r, "0.02", r.Nodes...)
}

func useTheAPI(t *testing.T, r *rig.Rig) {
	created, err := r.Client().CreateToken(t.Context(), admin.TokenRequest{Name: "masked", Role: cluster.Care, Masked: true})
	r.Check(err)
	masked := &admin.Client{URLs: r.Client().URLs, Token: created.Text}
	const cut = "prefix,per_minute\n44,0.5\n"
	const ported = "number,routing_number\n447700900001,5901\n"
	manyPorted := strings.Replace(string(deckText(2000, "5902")), "prefix,per_minute", "number,routing_number", 1)
	for i, c := range []struct {
		client              *admin.Client
		request, body, want string
	}{
		{r.Client(), "PUT /v1/tables/rates", cut, "it would remove 15000 of the 15000 rows of rates (428"},
		{r.Client(), "PUT /v1/tables/rates?dry_run=true", cut, `"version":2,"rows":1,"added":1,"changed":0,"removed":15000`},
		{r.Client(), "PUT /v1/tables/rates?force=true", cut, `"version":3,"rows":1,`},
		{r.Client(), "POST /v1/tables/rates/undo", "{}", `"version":4,"rows":15000,`},
		{r.Client(), "PUT /v1/tables/rates/rows/+33%201", `{"values": {"per_minute": "0.07"}}`, `"version":5,"rows":15001,"added":1`},
		{r.Client(), "PUT /v1/tables/rates/rows/331", `{"values": {"price": "0.07"}}`, "is not one of the columns prefix, per_minute (400"},
		{r.Client(), "GET /v1/tables/rates/diff", "", `"rows":[{"after":["331","0.07"]}]`},
		{r.Client(), "DELETE /v1/tables/rates/rows/32", "", "(404"},
		{r.Client(), "GET /v1/tables/absent/rows/1", "", "has not been imported (404"},
		{r.Client(), "GET /v1/changes", "", `"action":"table.put","subject":"rates","detail":"version 5: 331, 0.07"`},
		{masked, "GET /v1/tables/rates/rows?limit=2", "", `"rows":[["331","0.07"],["4470`},
		{masked, "DELETE /v1/tables/rates/rows/331", "", "(403"},

		{r.Client(), "POST /v1/ported?numbers=international", manyPorted, `"added":2000,`},
		{r.Client(), "POST /v1/ported?replace=true", ported, "it would remove 2000 of the table's 2000 numbers and ranges (428"},
		{r.Client(), "POST /v1/ported?replace=true&force=true", ported, `"removed":2000,`},
		{r.Client(), "POST /v1/ported/undo", "{}", `"added":2000,"changed":0,"removed":1,`},
		{r.Client(), "GET /v1/ported?limit=1", "", `{"entries":[{"number":"44700000","routing_number":"5902"},`},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		answer, err := c.client.Do(t.Context(), admin.Request{Method: method, Path: path, Body: []byte(c.body), IdempotencyKey: strconv.Itoa(i)})
		got := fmt.Sprint(string(answer), err)
		if !strings.Contains(got, c.want) || c.client == masked && strings.Contains(got, nth(0)) {
			t.Errorf("%s gave %.600s, want %s", c.request, got, c.want)
		}
	}
	if _, err := r.Client().Do(t.Context(), admin.Request{Method: http.MethodPost, Path: "/v1/tables/rates/undo", Body: []byte("{}")}); err == nil {
		t.Error("an undo needs no Idempotency-Key")
	}
}

func restartAll(t *testing.T, r *rig.Rig) {
	for _, n := range r.Nodes {
		// The imports have made a snapshot of the registry due.
		r.Await(func() error {
			saved, err := filepath.Glob(filepath.Join(filepath.Dir(n.Config), "data", "registry", "snapshots", "*[0-9]"))
			if err == nil && len(saved) == 0 {
				err = fmt.Errorf("%s has no snapshot of the registry", n.ID)
			}
			return err
		})
	}
	for _, n := range r.Nodes {
		n.Kill()
	}
	r.Restart(r.Nodes...)
	wantPrice(t, r, "0.02", r.Nodes...)
}

func backUpAndRestore(t *testing.T, r *rig.Rig) {
	n, path, kinds := r.Nodes[0], filepath.Join(t.TempDir(), "backup"), modules.All.Kinds()
	_, err := r.Client().Backup(t.Context(), path, kinds, io.Discard)
	r.Check(err)
	r.Check(load(t.Context(), rates(r), deckText(rows, "0.03")))
	for _, n := range r.Nodes {
		n.Kill()
	}
	r.Check(os.RemoveAll(n.DataDir()))
	file, err := modules.All.LoadConfig(n.Config)
	r.Check(err)
	settings, err := file.NodeConfig(kinds, slog.New(slog.DiscardHandler))
	r.Check(err)
	_, err = cluster.Restore(t.Context(), settings, cluster.RestoreOptions{Backup: path})
	r.Check(errors.Join(err, n.Start()))
	r.Await(func() error { return r.Client().At(n.Admin).Ready(t.Context()) })
	wantPrice(t, r, "0.02", n)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	got, err := rates(r).Undo(ctx, tableapi.Undo{To: 1})
	if want := (table.Outcome{Version: 6, Rows: rows, Counts: table.Counts{Changed: rows, Removed: 1}}); err != nil || got != want {
		t.Errorf("an undo after the restore gave %+v, %v", got, err)
	}
}
