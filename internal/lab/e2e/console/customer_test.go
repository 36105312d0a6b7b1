package console

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	flowapi "scpnode/internal/modules/tollfree"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/services/tollfree"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

//go:embed testdata/customers.yaml
var customersCatalog string

const acmeNumber, rivalNumber number.Digits = "448081570010", "448081570077"

// secrets are what no answer to acme may hold.
var secrets = regexp.MustCompile(`rival|448081570077|441614960077|447700900666|pin1-|London office`)

// customer holds a token that is limited to the flow acme.
type customer struct {
	testbed
	t     *testing.T
	token string
}

func startCustomers(t *testing.T, nodes int) customer {
	b := testbed{Rig: rig.Start(t, devcluster.Options{
		Nodes: nodes, Shards: 2, Catalog: []byte(customersCatalog),
		Adjust: func(_ int, f *config.File) { f.Signalling.AnswerWithin = 20 * time.Second },
	})}
	b.sw = b.Switch(sim.Config{Timeout: time.Minute})
	c := customer{testbed: b, t: t}
	c.token = c.newToken("acme-staff", cluster.Care, "acme")
	return c
}

func limited(name string, role cluster.TokenRole, flows ...string) admin.TokenRequest {
	return admin.TokenRequest{Name: name, Role: role, Rate: 1000, Scope: &cluster.Scope{Kind: "flow", Names: flows}}
}

func (c customer) newToken(name string, role cluster.TokenRole, flow string) string {
	created, err := c.Client().CreateToken(c.t.Context(), limited(name, role, flow))
	c.Check(err)
	for _, node := range c.Nodes { // each must have it, however busy the machine is
		_, err := c.Client().At(node.Admin).Tokens(c.t.Context())
		c.Check(err)
	}
	return created.Text
}

func (c customer) flow(token, name string, node int) flowapi.FlowClient {
	return flowapi.NewClient(&admin.Client{URLs: []string{c.Nodes[node%len(c.Nodes)].Admin}, Token: token}).Flow("", name)
}

// wantRouted places a real call. It first has every node catch up with the registry.
func (c customer) wantRouted(dialled, to number.Digits) {
	c.t.Helper()
	for _, node := range c.Nodes {
		_, err := c.Client().At(node.Admin).CatalogVersions(c.t.Context())
		c.Check(err)
	}
	record := c.sw.Place(c.t.Context(), sim.Script{Variant: camel.CAP2, ServiceKey: 3, Calling: survivor, Called: dialled}, sim.Play{})
	if !slices.Equal(record.RoutedTo, []number.Digits{to}) {
		c.t.Fatalf("a call to %s should go to %s: %+v", dialled, to, record)
	}
}

func (c customer) ask(token, route, body string) (status int, answer string) {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.Nodes[0].Admin+path, strings.NewReader(body))
	c.Check(err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	c.Check(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	c.Check(err)
	return response.StatusCode, string(text)
}

// routes returns the node's whole table: the server has no route outside its OpenAPI document.
func (c customer) routes() (routes []string) {
	var described struct {
		Paths map[string]map[string]json.RawMessage
	}
	_, text := c.ask("", "GET /openapi.json", "")
	c.Check(json.Unmarshal([]byte(text), &described))
	for path, methods := range described.Paths {
		for method := range methods {
			routes = append(routes, strings.ToUpper(method)+" "+path)
		}
	}
	slices.Sort(routes)
	return routes
}

// customersRoutes is the policy, written apart from the server's table: each route that a customer has, with a good body.
var customersRoutes = map[string]string{
	"GET /v1/whoami":                               "",
	"GET /v1/tollfree/flows":                       "",
	"GET /v1/tollfree/flows/{flow}":                "",
	"GET /v1/tollfree/flows/{flow}/steps":          "",
	"GET /v1/tollfree/flows/{flow}/versions":       "",
	"GET /v1/tollfree/flows/{flow}/counts":         "",
	"POST /v1/tollfree/trace":                      `{"to": "{flow}", "edit": {}}`,
	"PATCH /v1/tollfree/flows/{flow}/steps":        `{"steps": {"sales": {"connect": "1"}}, "dry_run": true}`,
	"POST /v1/tollfree/flows/{flow}/rollback":      `{"version": 1, "dry_run": true}`,
	"PUT /v1/tollfree/flows/{flow}/switch-over":    `{"to": "start"}`,
	"DELETE /v1/tollfree/flows/{flow}/switch-over": "",
}

var wildcard = regexp.MustCompile(`\{\w+\}`)

func (c customer) walkEveryRoute() {
	reader := c.newToken("acme-reports", cluster.Read, string(acmeNumber))
	own, refused := 0, 0
	for _, route := range c.routes() {
		body, open := customersRoutes[route]
		askOf := func(token, flow string) (int, string) {
			return c.ask(token, wildcard.ReplaceAllString(route, flow), wildcard.ReplaceAllString(body, flow))
		}
		status, answer := askOf(c.token, "acme")
		if found := secrets.FindString(answer); found != "" {
			c.t.Errorf("%s shows %s", route, found)
		}
		switch {
		case !strings.Contains(route, " /v1/"): // it takes no token
		case !open:
			refused++
			if status != http.StatusForbidden || !strings.Contains(answer, "is limited to flow free/acme") {
				c.t.Errorf("%s should be refused: %d %.200s", route, status, answer)
			}
		default:
			own++
			changes := !strings.HasPrefix(route, "GET ") && route != "POST /v1/tollfree/trace"
			if readers, _ := askOf(reader, "acme"); status != http.StatusOK || (readers == http.StatusForbidden) != changes {
				c.t.Errorf("%s got %d %.200s, and %d for a reader", route, status, answer, readers)
			}
			if strings.Contains(route+body, "{flow}") {
				c.wantLikeAbsent(route, askOf)
			}
		}
	}
	if own != len(customersRoutes) || refused < 30 {
		c.t.Errorf("only %d routes were open, and %d refused", own, refused)
	}
	_, err := c.flow(c.token, "acme", 0).SwitchBack(c.t.Context())
	c.Check(err)
}

// wantLikeAbsent checks that a route answers for another's flow just as for one that does not exist.
func (c customer) wantLikeAbsent(route string, askOf func(token, flow string) (int, string)) {
	for others, absent := range map[string]string{"rival": "nobody", string(rivalNumber): "448081570078"} {
		status, answer := askOf(c.token, others)
		if _, want := askOf(c.token, absent); status != http.StatusNotFound || strings.ReplaceAll(answer, others, absent) != want {
			c.t.Errorf("%s for %s got %d %s, and for %s %s", route, others, status, answer, absent, want)
		}
	}
}

func connect(step tollfree.Name, to string) flowapi.Edit {
	return flowapi.Edit{StepChanges: flowapi.StepChanges{Steps: map[tollfree.Name]flowapi.Step{step: {"connect": to}}}}
}

func (c customer) wantRefusal(err error, status int, part string) {
	c.t.Helper()
	if problem, refused := errors.AsType[*admin.Problem](err); !refused || problem.Status != status || !strings.Contains(problem.Detail, part) {
		c.t.Errorf("got %v, want %d and %s", err, status, part)
	}
}

func TestCustomersEditAtOnceAndAtAStatedRate(t *testing.T) {
	c, ctx := startCustomers(t, 3), t.Context()
	rival := c.newToken("rival-staff", cluster.Care, "free/rival")
	before, err := c.flow(c.token, "acme", 0).Steps(ctx)
	c.Check(err)

	const rounds = 4
	var editing sync.WaitGroup
	edit := func(token, flow string, step tollfree.Name, prefix string, node int) {
		for i := range rounds {
			if _, err := c.flow(token, flow, node).Edit(ctx, connect(step, fmt.Sprint(prefix, i))); err != nil {
				t.Error(err)
			}
		}
	}
	editing.Go(func() { edit(c.token, "acme", "sales", "44207946010", 0) })
	editing.Go(func() { edit(rival, "rival", "start", "44161496010", 1) })
	editing.Wait()
	current, err := c.Client().Catalog(ctx, 0)
	c.Check(err)
	if want := strings.NewReplacer("442079460001", "442079460103", "441614960077", "441614960103").Replace(customersCatalog); current.Source != want {
		t.Errorf("an edit was lost, or changed other text:\n%s", current.Source)
	}
	c.wantRouted(acmeNumber, "442079460103")

	stale := connect("sales", "442079460009")
	stale.Revision = before.Revision
	_, err = c.flow(c.token, "acme", 2).Edit(ctx, stale)
	c.wantRefusal(err, http.StatusConflict, "someone else has changed")
	_, err = c.flow(c.token, "acme", 2).Edit(ctx, connect("sales", "881612345678"))
	c.wantRefusal(err, http.StatusUnprocessableEntity, "sales.connect: this flow may not route calls to 881612345678")

	_, err = c.flow(c.token, "acme", 2).RollBack(ctx, flowapi.Rollback{Version: 1})
	c.Check(err)
	c.wantRouted(acmeNumber, "442079460001")
	c.wantRouted(rivalNumber, "441614960103")

	// The limit is reached by the minute or, on a slow machine, by the day. Every node counts toward it.
	saved := rounds + 1
	for ; saved <= 100; saved++ {
		if _, err = c.flow(c.token, "acme", saved).Edit(ctx, connect("sales", fmt.Sprint(442079461000+saved))); err != nil {
			break
		}
	}
	c.wantRefusal(err, http.StatusTooManyRequests, "which is its limit")
	_, err = c.flow(c.token, "acme", 0).SwitchOver(ctx, "020 7946 0999")
	c.Check(err)
	c.wantRouted(acmeNumber, "442079460999")

	changes, err := c.Client().Changes(ctx, cluster.ChangeQuery{Author: "acme-staff", SkipAccounts: true}, "")
	c.Check(err)
	if saved < 20 || len(changes.Changes) != saved+1 || changes.Changes[0].Detail != "free/acme: changed sales" {
		t.Errorf("after %d edits and a switch-over, the changes are %+v", saved, changes.Changes)
	}
	if current, err = c.Client().Catalog(ctx, 0); err != nil || current.Part != "free/acme" || current.Author != "acme-staff" {
		t.Errorf("the version is not kept apart from the operator's: %q by %q, %v", current.Part, current.Author, err)
	}
}

func TestALimitedTokenNeedsFeatureLevel2(t *testing.T) {
	first := regexp.MustCompile(`(?m)^ *may_route_to.*\n|, national_lengths: \[10\]`).ReplaceAllString(customersCatalog, "")
	c := customer{t: t, testbed: testbed{Rig: rig.Start(t, devcluster.Options{
		Nodes: 1, Catalog: []byte(first), Adjust: func(_ int, f *config.File) { f.FeatureLevel = 1 },
	})}}
	refuse := func(request admin.TokenRequest, status int, part string) {
		t.Helper()
		_, err := c.Client().CreateToken(t.Context(), request)
		c.wantRefusal(err, status, part)
	}
	refuse(limited("x", cluster.Care, "acme"), http.StatusConflict, "a token with a scope needs feature level 2")
	refuse(limited("x", cluster.Admin, "acme"), http.StatusBadRequest, "an admin token cannot be limited")
	refuse(limited("x", cluster.Care), http.StatusBadRequest, "1 to 100 names")
	refuse(limited("x", cluster.Care, "nobody"), http.StatusNotFound, "no toll-free flow")

	_, err := c.flow(c.Token, "acme", 0).SwitchOver(t.Context(), "sales")
	c.wantRefusal(err, http.StatusConflict, "switch_over needs feature level 2")
	_, err = c.flow(c.Token, "acme", 0).Edit(t.Context(), connect("sales", "881612345678"))
	c.Check(err)
}
