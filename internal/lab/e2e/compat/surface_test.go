package compat

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
)

func TestNoCommandOrFlagVanishes(t *testing.T) {
	t.Parallel()
	first, current := releases(t)
	before := commandsOf(t, first, nil)
	wantListed(t, before, "scpnode drill restore", "scpnode drill restore --max-pause", "scpnode member add -h", "scpnode sim call --json")
	if gone := missing(before, commandsOf(t, current, nil)); len(gone) > 0 {
		t.Errorf("the first release has these, and this tree does not:\n%s", strings.Join(gone, "\n"))
	}
}

func TestNoRouteOrFieldVanishes(t *testing.T) {
	t.Parallel()
	first, current := releases(t)
	routes := func(r release) []string {
		return routesOf(describe(t, rig.Start(t, devcluster.Options{Nodes: 1, Binary: r.binary, Catalog: []byte(prepaidCatalog)}).Client()))
	}
	before := routes(first)
	wantListed(t, before, "GET /readyz", "POST /v1/accounts/{msisdn}/topups header Idempotency-Key",
		"POST /v1/accounts/{msisdn}/topups request.amount string", "GET /v1/cluster response.shards[].leader string")
	if gone := missing(before, routes(current)); len(gone) > 0 {
		t.Errorf("the first release has these, and this tree does not:\n%s", strings.Join(gone, "\n"))
	}
}

func TestAVanishedCommandFlagRouteOrFieldIsFound(t *testing.T) {
	const help = "Usage:\n  scpnode member [command]\n\nAvailable Commands:\n  add         Add one\n  list        List them\n\n" +
		"Flags:\n  -h, --help   help\n      --wait duration   as with --timeout\n"
	commands := func(help string) []string {
		subcommands, flags := parseHelp(help)
		return append(subcommands, flags...)
	}
	const api = `{"paths": {"/a": {"get": {"parameters": [{"name": "at", "in": "query"}], "responses": {"200": {"content": {"application/json":
		{"schema": {"type": "object", "properties": {"balance": {"type": "string"}}}}}}}}, "put": {"responses": {}}}}}`
	routes := func(api string) []string {
		document, err := openapi3.NewLoader().LoadFromData([]byte(api))
		check(t, err)
		return routesOf(document)
	}
	for _, c := range []struct {
		list           func(string) []string
		text, old, new string
		want           string
	}{
		{commands, help, "  list ", "  show ", "list"},
		{commands, help, "--wait", "--await", "--wait"},
		{commands, help, "-h, ", "    ", "-h"},
		{routes, api, `"put"`, `"post"`, "PUT /a"},
		{routes, api, `"at"`, `"when"`, "GET /a query at"},
		{routes, api, `"balance"`, `"credit"`, "GET /a response.balance string"},
		{routes, api, `"string"`, `"number"`, "GET /a response.balance string"},
	} {
		if gone := missing(c.list(c.text), c.list(strings.Replace(c.text, c.old, c.new, 1))); !slices.Equal(gone, []string{c.want}) {
			t.Errorf("with %s for %s, %q are gone; want %q", c.new, c.old, gone, c.want)
		}
	}
}

func missing(before, after []string) []string {
	return slices.DeleteFunc(slices.Sorted(slices.Values(before)), func(item string) bool { return slices.Contains(after, item) })
}

// wantListed guards against a list that is empty because the format that it is read from has changed.
func wantListed(t *testing.T, list []string, want ...string) {
	t.Helper()
	if absent := missing(want, list); len(absent) > 0 {
		t.Fatalf("%q are not among %q", absent, list)
	}
}

// commandsOf lists a command, those below it, and each one's flags.
func commandsOf(t *testing.T, r release, path []string) []string {
	name := strings.Join(append([]string{"scpnode"}, path...), " ")
	subcommands, flags := parseHelp(r.offline(t, append(slices.Clone(path), "--help")...))
	all := []string{name}
	for _, flag := range flags {
		all = append(all, name+" "+flag)
	}
	for _, subcommand := range subcommands {
		all = append(all, commandsOf(t, r, append(slices.Clone(path), subcommand))...)
	}
	return all
}

var flagLine = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)`)

func parseHelp(help string) (subcommands, flags []string) {
	for section := range strings.SplitSeq(help, "\n\n") {
		switch title, body, _ := strings.Cut(section, "\n"); title {
		case "Available Commands:":
			for line := range strings.Lines(body) {
				subcommands = append(subcommands, strings.Fields(line)[0])
			}
		case "Flags:", "Global Flags:":
			for _, match := range flagLine.FindAllStringSubmatch(body, -1) {
				flags = append(flags, strings.Fields(match[1]+" "+match[2])...)
			}
		}
	}
	return subcommands, flags
}

// describe returns a node's own account of its API.
func describe(t *testing.T, node *admin.Client) *openapi3.T {
	t.Helper()
	text, err := send(t.Context(), node, http.MethodGet, "/openapi.json", "", "")
	check(t, err)
	document, err := openapi3.NewLoader().LoadFromData(text)
	check(t, err)
	return document
}

// routesOf lists the routes, their parameters, and the fields of their bodies with their types.
func routesOf(document *openapi3.T) (all []string) {
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			route := method + " " + path
			all = append(all, route)
			for _, p := range operation.Parameters {
				all = append(all, route+" "+p.Value.In+" "+p.Value.Name)
			}
			if body := operation.RequestBody; body != nil {
				all = append(all, contentOf(route+" request", body.Value.Content)...)
			}
			if done := operation.Responses.Status(http.StatusOK); done != nil {
				all = append(all, contentOf(route+" response", done.Value.Content)...)
			}
		}
	}
	return all
}

func contentOf(name string, content openapi3.Content) (all []string) {
	for media, body := range content {
		all = append(all, name+" as "+media)
		all = append(all, fieldsOf(name, body.Schema, nil)...)
	}
	return all
}

func fieldsOf(name string, ref *openapi3.SchemaRef, enclosing []*openapi3.Schema) (all []string) {
	if ref == nil || slices.Contains(enclosing, ref.Value) {
		return nil
	}
	schema := ref.Value
	enclosing = append(enclosing, schema)
	for _, kind := range schema.Type.Slice() {
		all = append(all, name+" "+kind)
	}
	for field, inner := range schema.Properties {
		all = append(all, fieldsOf(name+"."+field, inner, enclosing)...)
	}
	for _, inner := range slices.Concat(schema.AllOf, schema.AnyOf, schema.OneOf) {
		all = append(all, fieldsOf(name, inner, enclosing)...)
	}
	return slices.Concat(all, fieldsOf(name+"[]", schema.Items, enclosing), fieldsOf(name+".*", schema.AdditionalProperties.Schema, enclosing))
}
