package compat

import (
	"context"
	"crypto/rand"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/server/admin"
)

// otherServices goes after a catalog that ends with its list of services.
//
//go:embed testdata/services.yaml
var otherServices string

// write is a request to the admin API. In its path and body, $ID stands for a name that is new in each round.
type write struct {
	route, path, body string
	refused           bool
	// either means that a refusal depends on the feature level, or on which nodes answer in time.
	either bool
}

// unknownCatalogs are what a later release might take, and what no release does.
func unknownCatalogs(valid string) []string {
	return []string{
		valid + "key_of_a_later_release: true\n",
		strings.Replace(valid, "    key: 1\n", "    key: 1\n    key_of_a_later_release: true\n", 1),
		strings.Replace(valid, "fallback: continue", "fallback: value_of_a_later_release", 1),
		strings.Replace(valid, "key: 2", "key: 1", 1),
		"services: [",
	}
}

func (u *upgrade) writes() []write {
	const account, catalogs = "/v1/accounts/447700900600", "POST /v1/catalog/versions"
	const flows, menu = "/v1/tollfree/flows/{flow}", "/v1/tollfree/flows/menu"
	apply := func(change admin.CatalogChange) string {
		body, err := json.Marshal(change)
		check(u.t, err)
		return string(body)
	}
	all := []write{
		{route: catalogs, body: apply(admin.CatalogChange{RollBackTo: 1})},
		{route: catalogs, body: apply(admin.CatalogChange{Source: u.catalog, DryRun: true})},
		{route: catalogs, body: apply(admin.CatalogChange{Source: u.catalog + "# $ID\n", Comment: "$ID"})},
		{route: catalogs, body: apply(admin.CatalogChange{Source: u.catalog, Replaces: 1}), refused: true},
		// A scheduled catalog is refused until the cluster has reached feature level 2.
		{route: catalogs, body: apply(admin.CatalogChange{Source: u.catalog, At: time.Now().AddDate(0, 6, 0)}), either: true},
		{route: "DELETE /v1/catalog/scheduled/{id}", path: "/v1/catalog/scheduled/1000", refused: true},
		// A node of the first release lacks this route.
		{route: "POST /v1/catalog/trials", body: string(admin.JSONBody(admin.CatalogTrial{Source: u.catalog, Limit: 10})), either: true},

		{route: "PUT /v1/accounts/{msisdn}", path: account, body: `{"tariff": "flat", "state": "suspended", "language": 2}`},
		{route: "PUT /v1/accounts/{msisdn}", path: account, body: `{"tariff": "none"}`, refused: true},
		{route: "POST /v1/account-imports", body: `{"accounts": [{"msisdn": "447700900600", "tariff": "flat", "state": "active"},
			{"msisdn": "447700900601", "tariff": "flat", "balance": "5.00", "expires": "2099-01-01T00:00:00Z"}]}`},
		{route: "POST /v1/account-imports", body: `{"accounts": [{}]}`, refused: true},
		{route: "POST /v1/accounts/{msisdn}/topups", path: account + "/topups", body: `{"amount": "2.00"}`},
		{route: "POST /v1/accounts/{msisdn}/topups", path: "/v1/accounts/447700900699/topups", body: `{"amount": "2.00"}`, refused: true},
		{route: "POST /v1/accounts/{msisdn}/adjustments", path: account + "/adjustments", body: `{"amount": "-0.50", "reason": "$ID"}`},
		{route: "POST /v1/accounts/{msisdn}/adjustments", path: account + "/adjustments", body: `{"amount": "-9000", "reason": "$ID"}`, refused: true},

		{route: "POST /v1/ported", path: "/v1/ported?replace=true", body: "number,routing_number\n447700900700,5901\n"},
		{route: "POST /v1/ported", body: "number,routing_number\nnone,5901\n", refused: true},
		{route: "PUT /v1/ported/imports/{id}/chunks/{index}", path: "/v1/ported/imports/$ID/chunks/0", body: "no chunk", refused: true},
		{route: "POST /v1/ported/imports/{id}/commit", path: "/v1/ported/imports/$ID/commit", body: `{"chunks": 1}`, refused: true},
		{route: "DELETE /v1/ported/imports/{id}", path: "/v1/ported/imports/$ID"},
		{route: "POST /v1/ported/undo", body: `{}`, either: true},

		{route: "PUT /v1/tables/{name}", path: "/v1/tables/$ID", body: "k,v\n1,a\n", either: true},
		{route: "PUT /v1/tables/{name}/rows/{key}", path: "/v1/tables/$ID/rows/2", body: `{"values": {"v": "b"}}`, either: true},
		{route: "DELETE /v1/tables/{name}/rows/{key}", path: "/v1/tables/$ID/rows/1", either: true},
		{route: "POST /v1/tables/{name}/undo", path: "/v1/tables/$ID/undo", body: `{}`, either: true},
		{route: "PUT /v1/tables/{name}/imports/{id}/chunks/{index}", path: "/v1/tables/$ID/imports/$ID/chunks/0", body: "k\x01", either: true},
		{route: "POST /v1/tables/{name}/imports/{id}/commit", path: "/v1/tables/$ID/imports/$ID/commit", body: `{"chunks": 1}`, either: true},
		{route: "DELETE /v1/tables/{name}/imports/{id}", path: "/v1/tables/$ID/imports/$ID", either: true},
		{route: "DELETE /v1/tables/{name}", path: "/v1/tables/$ID", either: true},

		{route: "POST /v1/tokens", body: `{"name": "$ID", "role": "care", "masked": true, "rate": 5, "expires": "2099-01-01T00:00:00Z"}`},
		{route: "POST /v1/tokens", body: `{"name": "$ID-kept", "role": "read"}`},
		{route: "POST /v1/tokens", body: `{"name": "$ID-bad", "role": "role_of_a_later_release"}`, refused: true},
		{route: "DELETE /v1/tokens/{name}", path: "/v1/tokens/$ID"},

		{route: "PUT /v1/members/{id}", path: "/v1/members/$ID", body: fmt.Sprintf(`{"site": "d", "role": "standby", "raft": %q, "nats": %q}`, u.spare[0], u.spare[1])},
		{route: "PUT /v1/members/{id}", path: "/v1/members/$ID", body: `{"site": "e", "drained": true}`},
		{route: "DELETE /v1/members/{id}", path: "/v1/members/$ID"},
		{route: "PUT /v1/leader-sites", body: fmt.Sprintf(`{"sites": [%q]}`, u.leading)},
		{route: "POST /v1/promotion", body: `{"confirmed": false}`, either: true},

		{route: "POST /v1/tollfree/trace", body: `{"to": "448081570001"}`},
		// A node of the first release lacks these routes, and a switch-over and a scope need level 2.
		{route: "PATCH " + flows + "/steps", path: menu + "/steps", body: `{"steps": {"goodbye": {"release": "busy"}}}`, either: true},
		{route: "PUT " + flows + "/switch-over", path: menu + "/switch-over", body: `{"to": "start"}`, either: true},
		{route: "DELETE " + flows + "/switch-over", path: menu + "/switch-over", either: true},
		{route: "POST " + flows + "/rollback", path: menu + "/rollback", body: `{"version": 1}`, either: true},
		{route: "POST /v1/tokens", body: `{"name": "$ID-customer", "role": "care", "scope": {"kind": "flow", "names": ["menu"]}}`, either: true},
		{route: "POST /v1/backups"},
		{route: "POST /v1/node/snapshots"},
	}
	for _, source := range unknownCatalogs(u.catalog) {
		all = append(all, write{route: catalogs, body: apply(admin.CatalogChange{Source: source}), refused: true})
	}
	return all
}

// wantEveryWriteListed keeps the list complete as routes are added.
func (u *upgrade) wantEveryWriteListed(n *devcluster.Node) {
	writes := u.writes()
	for path, item := range describe(u.t, u.at(n)).Paths.Map() {
		for method := range item.Operations() {
			route := method + " " + path
			if method != http.MethodGet && !slices.ContainsFunc(writes, func(w write) bool { return w.route == route }) {
				u.Check(fmt.Errorf("%s is never sent to a mixed cluster; add it to the writes", route))
			}
		}
	}
}

// writeThrough sends every kind of write to one node.
func (u *upgrade) writeThrough(n *devcluster.Node) {
	u.Logf("Sending every write to %s.", n.ID)
	id := "w" + strings.ToLower(rand.Text()[:8])
	for i, w := range u.writes() {
		u.sendWrite(n, w, id, fmt.Sprint(id, i))
	}
	// Only the commands can make a chunk, and check a backup.
	dir := u.t.TempDir()
	ported := writeFile(u.t, filepath.Join(dir, "ported.csv"), "number,last_number,routing_number\n447700900710,447700900719,5902\n")
	u.command(u.current, n, "ported", "import", ported)
	u.command(u.current, n, "backup", filepath.Join(dir, "backup"))
	u.command(u.first, n, "backup", "verify", filepath.Join(dir, "backup"))
}

func (u *upgrade) sendWrite(n *devcluster.Node, w write, id, key string) {
	method, path, _ := strings.Cut(w.route, " ")
	if w.path != "" {
		path = strings.ReplaceAll(w.path, "$ID", id)
	}
	repeated := false
	u.Await(func() error {
		_, err := send(u.Context(), u.at(n), method, path, key, strings.ReplaceAll(w.body, "$ID", id))
		problem, answered := errors.AsType[*admin.Problem](err)
		switch {
		case err != nil && (!answered || problem.Status == http.StatusServiceUnavailable):
			repeated = true
			return fmt.Errorf("%s: %w", w.route, err)
		case err == nil && w.refused:
			return devcluster.Final(fmt.Errorf("%s should have refused %q", w.route, w.body))
		case err == nil, (w.refused || w.either) && problem.Status < http.StatusInternalServerError:
			return nil
		case repeated && (problem.Status == http.StatusConflict || problem.Status == http.StatusNotFound):
			return nil // the attempt that timed out has done it
		}
		return devcluster.Final(fmt.Errorf("%s with %q: %w", w.route, w.body, err))
	})
}

func (u *upgrade) command(r release, n *devcluster.Node, args ...string) {
	u.Await(func() error {
		_, err := r.command(u.Context(), u.at(n), args)
		return err
	})
}

// send makes one request to a client's first node. A refusal is an *admin.Problem.
func send(ctx context.Context, node *admin.Client, method, path, key, body string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, node.URLs[0]+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+node.Token)
	request.Header.Set("Idempotency-Key", key)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		err = &admin.Problem{Status: response.StatusCode, Detail: string(answer)}
	}
	return answer, err
}
