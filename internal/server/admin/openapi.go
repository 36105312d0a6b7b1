package admin

import (
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"sync"
)

// The parts of OpenAPI 3.1 that the document uses.
type (
	document struct {
		OpenAPI    string                         `json:"openapi"`
		Info       map[string]string              `json:"info"`
		Paths      map[string]map[string]endpoint `json:"paths"`
		Components components                     `json:"components"`
	}
	components struct {
		Schemas         schemas                      `json:"schemas"`
		SecuritySchemes map[string]map[string]string `json:"securitySchemes"`
	}
	endpoint struct {
		ID         string                `json:"operationId"`
		Summary    string                `json:"summary"`
		Security   []map[string][]string `json:"security"`
		Parameters []parameter           `json:"parameters,omitempty"`
		Body       *message              `json:"requestBody,omitempty"`
		Responses  map[string]message    `json:"responses"`
		Scope      string                `json:"x-scope,omitempty"`
	}
	parameter struct {
		Name        string  `json:"name"`
		In          string  `json:"in"`
		Required    bool    `json:"required,omitempty"`
		Description string  `json:"description,omitempty"`
		Schema      *schema `json:"schema"`
	}
	message struct {
		Description string               `json:"description"`
		Required    bool                 `json:"required,omitempty"`
		Content     map[string]mediaType `json:"content"`
	}
	mediaType struct {
		Schema *schema `json:"schema,omitempty"`
	}
)

func (api *API) openAPIRoutes() {
	// It is written at the first request, when every route is known.
	text := sync.OnceValue(func() []byte {
		encoded, _ := json.MarshalIndent(describeAPI(api.operations), "", "  ") // these types cannot fail
		return encoded
	})
	rawRoute(api, "GET /openapi.json", forAnyone, "Read this document", jsonType, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", jsonType)
		_, _ = w.Write(text()) // it fails only if the client has gone
	})
}

var (
	wildcard = regexp.MustCompile(`\{(\w+)\}`)
	word     = regexp.MustCompile(`[a-z0-9]+`)
	// plainPath takes out what is special to http.ServeMux.
	plainPath = strings.NewReplacer("{$}", "", "...}", "}")
)

func describeAPI(operations []*Operation) document {
	d := document{
		OpenAPI: "3.1.0",
		Info:    map[string]string{"title": "scpnode", "version": "1", "description": "The admin API. Any node answers."},
		Paths:   map[string]map[string]endpoint{},
		Components: components{schemas{}, map[string]map[string]string{"token": {
			"type": "http", "scheme": "bearer", "description": "Each operation names the least role that it takes: read, care or admin.",
		}}},
	}
	for _, o := range operations {
		path := plainPath.Replace(o.path)
		if d.Paths[path] == nil {
			d.Paths[path] = map[string]endpoint{}
		}
		d.Paths[path][strings.ToLower(o.method)] = o.describe(path, d.Components.Schemas)
	}
	return d
}

func (o *Operation) describe(path string, named schemas) endpoint {
	e := endpoint{
		Scope:   o.scope.kind,
		ID:      strings.Join(word.FindAllString(strings.ToLower(o.method)+strings.TrimPrefix(path, "/v1"), -1), "_"),
		Summary: o.summary, Security: []map[string][]string{},
		Responses: map[string]message{
			"200":     {Description: "Done.", Content: o.answer.describe(named)},
			"default": {Description: "Refused or failed, as RFC 9457 has it.", Content: content{problemType, reflect.TypeFor[Problem]()}.describe(named)},
		},
	}
	if o.role != forAnyone {
		e.Security = append(e.Security, map[string][]string{"token": {o.role.String()}})
	}
	for _, match := range wildcard.FindAllStringSubmatch(path, -1) {
		e.Parameters = append(e.Parameters, parameter{Name: match[1], In: "path", Required: true, Schema: schemaOfType("string")})
	}
	e.Parameters = append(e.Parameters, o.parameters...)
	if o.body.media != "" {
		e.Body = &message{fmt.Sprintf("At most %d KiB.", o.bodyLimit>>10), true, o.body.describe(nil)}
	}
	return e
}

func (c content) describe(named schemas) map[string]mediaType {
	if c.shape == nil {
		return map[string]mediaType{c.media: {}}
	}
	return map[string]mediaType{c.media: {named.of(c.shape)}}
}
