package admin

import (
	"encoding/json"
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
	forRead                     = cluster.Read
	forCare                     = cluster.Care
	forAdmin                    = cluster.Admin
)

const (
	maxBody = 64 << 10
	maxTime = 30 * time.Second
	// longTime is within the server's limit on a response.
	longTime = 55 * time.Second

	jsonType = "application/json"
)

// operation is a route with all that the server enforces for it and the OpenAPI document says of it.
type operation struct {
	method, path string
	role         cluster.TokenRole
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
func rawRoute(s *server, pattern string, role cluster.TokenRole, summary, media string, serve http.HandlerFunc) *operation {
	method, path, _ := strings.Cut(pattern, " ")
	if strings.HasPrefix(path, "/v1/") && role == forAnyone {
		panic(pattern + " needs a role")
	}
	o := &operation{
		method: method, path: path, role: role, summary: summary, answer: content{media: media},
		bodyLimit: maxBody, timeLimit: maxTime, serve: serve,
	}
	s.operations = append(s.operations, o)
	return o
}

// route adds a route that answers in JSON.
func route[T any](s *server, pattern string, role cluster.TokenRole, summary string, handle func(*http.Request) (T, error)) *operation {
	o := rawRoute(s, pattern, role, summary, jsonType, func(w http.ResponseWriter, r *http.Request) {
		answer, err := handle(r)
		if err != nil {
			refuse(w, r, err)
			return
		}
		if callerOf(r).Masked {
			answer = mask.Value(answer)
		}
		w.Header().Set("Content-Type", jsonType)
		_ = json.NewEncoder(w).Encode(answer) // it fails only if the client has gone
	})
	o.answer.shape = reflect.TypeFor[T]()
	return o
}

// routeWithBody adds a route that takes JSON too.
func routeWithBody[B, T any](s *server, pattern string, role cluster.TokenRole, summary string, handle func(*http.Request, B) (T, error)) *operation {
	o := route(s, pattern, role, summary, func(r *http.Request) (answer T, err error) {
		body, err := decodeBody[B](r)
		if err != nil {
			return answer, err
		}
		return handle(r, body)
	})
	o.body = content{jsonType, reflect.TypeFor[B]()}
	return o
}

// query declares a parameter. Under /v1/, one that is not declared is refused.
func (o *operation) query(name, meaning string) *operation {
	o.parameters = append(o.parameters, parameter{Name: name, In: "query", Description: meaning, Schema: schemaOfType("string")})
	return o
}

// header declares a header that the handler insists on.
func (o *operation) header(name, meaning string) {
	o.parameters = append(o.parameters, parameter{Name: name, In: "header", Required: true, Description: meaning, Schema: schemaOfType("string")})
}

// takes declares a body that is not JSON.
func (o *operation) takes(media string) *operation {
	o.body = content{media: media}
	return o
}

// upTo replaces maxBody.
func (o *operation) upTo(bytes int64) *operation {
	o.bodyLimit = bytes
	return o
}

// within replaces maxTime. Zero is for a handler that keeps its own limits.
func (o *operation) within(limit time.Duration) *operation {
	o.timeLimit = limit
	return o
}
