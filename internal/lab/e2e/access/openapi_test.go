package access

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"scpnode/internal/lab/devcluster"
)

// description is the OpenAPI document that a node serves. It judges every answer in these tests.
type description struct {
	operations map[string]*openapi3.Operation // by method and path
	router     *http.ServeMux
	answered   map[string]bool // with a 200
}

func readDescription(t *testing.T, base string) *description {
	response, err := http.Get(base + "/openapi.json")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	doc, err := openapi3.NewLoader().LoadFromIoReader(response.Body)
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil || !doc.IsOpenAPI31OrLater() {
		t.Fatalf("this is not valid OpenAPI 3.1: %v", err)
	}
	// Clients must allow for new fields, but this release may send none that it does not describe.
	for _, schema := range doc.Components.Schemas {
		schema.Value.AdditionalProperties.Has = new(false)
	}
	d := &description{map[string]*openapi3.Operation{}, http.NewServeMux(), map[string]bool{}}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			d.operations[method+" "+path] = operation
			d.router.Handle(method+" "+path, http.NotFoundHandler())
		}
	}
	return d
}

func (d *description) routes() []string { return slices.Sorted(maps.Keys(d.operations)) }

// role returns the least that a route takes, or nothing if it needs no token.
func (d *description) role(route string) string {
	if security := *d.operations[route].Security; len(security) > 0 {
		return security[0]["token"][0]
	}
	return ""
}

func (d *description) judge(request *http.Request, sent string, got answer) error {
	_, route := d.router.Handler(request)
	operation := d.operations[route]
	if operation == nil || route == "GET /" && request.URL.Path != "/" {
		return errors.New("it is not described")
	}
	if got.status != http.StatusOK {
		return conforms(operation.Responses.Default().Value.Content, got.header.Get("Content-Type"), got.body)
	}
	d.answered[route] = true
	if body := operation.RequestBody; (body != nil) != (sent != "") {
		return fmt.Errorf("a body is described: %v; one was sent: %v", body != nil, sent != "")
	} else if body != nil && body.Value.Content["application/json"] != nil {
		if err := conforms(body.Value.Content, "application/json", sent); err != nil {
			return fmt.Errorf("the request: %w", err)
		}
	}
	return conforms(operation.Responses.Status(http.StatusOK).Value.Content, got.header.Get("Content-Type"), got.body)
}

func conforms(content openapi3.Content, contentType, body string) error {
	media, _, _ := mime.ParseMediaType(contentType)
	described := content.Get(media)
	switch {
	case described == nil:
		return fmt.Errorf("the type %q is not described", contentType)
	case described.Schema == nil:
		return nil
	}
	var value any
	if err := json.Unmarshal([]byte(body), &value); err != nil {
		return err
	}
	return described.Schema.Value.VisitJSON(value, openapi3.EnableFormatValidation())
}

type answer struct {
	status int
	header http.Header
	body   string
}

// ask sends a request such as "GET /v1/node" as an outside script would, and checks the answer against the document.
func (s site) ask(node *devcluster.Node, token, line, body string) answer {
	s.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(s.t.Context(), method, node.Admin+path, strings.NewReader(body))
	s.Check(err)
	request.Header.Set("Idempotency-Key", "key of "+line)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	s.Check(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	s.Check(err)
	got := answer{response.StatusCode, response.Header, string(text)}
	if err := s.api.judge(request, body, got); err != nil {
		s.t.Errorf("%s: %d: %.1000v", line, got.status, err)
	}
	return got
}

// want asks the first node, with the token of a name.
func (s site) want(name, line, body string, status int, part string) answer {
	s.t.Helper()
	got := s.ask(s.Nodes[0], s.tokens[name], line, body)
	if got.status != status || !strings.Contains(got.body, part) {
		s.t.Errorf("%s %.80s as %s: got %d %.300s, want %d and %s", line, body, name, got.status, got.body, status, part)
	}
	return got
}
