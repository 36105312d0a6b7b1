package admin

import (
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/mask"
)

// The least role that a route takes.
const (
	forAnyone cluster.TokenRole = 0 // no token at all
	ForRead                     = cluster.Read
	ForCare                     = cluster.Care
	ForAdmin                    = cluster.Admin
)

const (
	maxBody = 64 << 10
	maxTime = 30 * time.Second
	// LongTime is within the server's limit on a response.
	LongTime = 55 * time.Second

	jsonType = "application/json"
)

// Operation is a route with all that the server enforces for it and the OpenAPI document says of it.
type Operation struct {
	method, path string
	role         cluster.TokenRole
	scope        routeScope
	summary      string
	parameters   []parameter
	body, answer content
	bodyLimit    int64
	timeLimit    time.Duration
	serve        http.HandlerFunc
}

// content is a body of a request or an answer. Only JSON has a shape.
type content struct {
	media string
	shape reflect.Type
}

// rawRoute adds a route whose answer is not JSON. That cannot be masked, so masked tokens are refused.
func rawRoute(api *API, pattern string, role cluster.TokenRole, summary, media string, serve http.HandlerFunc) *Operation {
	method, path, _ := strings.Cut(pattern, " ")
	if strings.HasPrefix(path, "/v1/") && role == forAnyone {
		panic(pattern + " needs a role")
	}
	o := &Operation{
		method: method, path: path, role: role, summary: summary, answer: content{media: media},
		bodyLimit: maxBody, timeLimit: maxTime, serve: serve,
	}
	api.operations = append(api.operations, o)
	return o
}

// Route adds a route that answers in JSON.
func Route[T any](api *API, pattern string, role cluster.TokenRole, summary string, handle func(*http.Request) (T, error)) *Operation {
	o := rawRoute(api, pattern, role, summary, jsonType, func(w http.ResponseWriter, r *http.Request) {
		answer, err := handle(r)
		if err != nil {
			api.refuse(w, r, err)
			return
		}
		if CallerOf(r).Masked {
			answer = mask.Value(answer)
		}
		encoded, err := json.Marshal(answer)
		if err != nil {
			api.refuse(w, r, fmt.Errorf("the answer cannot be encoded: %w", err))
			return
		}
		w.Header().Set("Content-Type", jsonType)
		_, _ = w.Write(append(encoded, '\n')) // it fails only if the client has gone
	})
	o.answer.shape = reflect.TypeFor[T]()
	return o
}

// RouteWithBody adds a route that takes JSON too.
func RouteWithBody[B, T any](api *API, pattern string, role cluster.TokenRole, summary string, handle func(*http.Request, B) (T, error)) *Operation {
	o := Route(api, pattern, role, summary, func(r *http.Request) (answer T, err error) {
		body, err := DecodeBody[B](r)
		if err != nil {
			return answer, err
		}
		return handle(r, body)
	})
	o.body = content{jsonType, reflect.TypeFor[B]()}
	return o
}

// Query declares a parameter. Under /v1/, one that is not declared is refused.
func (o *Operation) Query(name, meaning string) *Operation {
	o.parameters = append(o.parameters, parameter{Name: name, In: "query", Description: meaning, Schema: schemaOfType("string")})
	return o
}

// Header declares a header that the handler insists on.
func (o *Operation) Header(name, meaning string) {
	o.parameters = append(o.parameters, parameter{Name: name, In: "header", Required: true, Description: meaning, Schema: schemaOfType("string")})
}

// Accepts declares a body that is not JSON.
func (o *Operation) Accepts(media string) *Operation {
	o.body = content{media: media}
	return o
}

// BodyLimit replaces maxBody.
func (o *Operation) BodyLimit(bytes int64) *Operation {
	o.bodyLimit = bytes
	return o
}

// TimeLimit replaces maxTime. Zero is for a handler that keeps its own limits.
func (o *Operation) TimeLimit(limit time.Duration) *Operation {
	o.timeLimit = limit
	return o
}
