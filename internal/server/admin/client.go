package admin

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"scpnode/internal/server/certs"
)

// Client calls the API of the first of its nodes that answers. Every request is safe to repeat.
type Client struct {
	URLs  []string
	Token string
	// Transport is nil to trust the system's CAs.
	Transport *http.Transport
}

// MaxParallel is how many requests a bulk operation should have under way. A client keeps as many connections open.
const MaxParallel = 64

var systemTransport = &http.Transport{
	MaxIdleConnsPerHost: MaxParallel, IdleConnTimeout: time.Minute, TLSHandshakeTimeout: 10 * time.Second, TLSClientConfig: &tls.Config{},
}

// Trusting returns a transport that trusts only the CAs of a PEM file.
func Trusting(path string) (*http.Transport, error) {
	cas, err := certs.Read(path)
	if err != nil {
		return nil, err
	}
	t := systemTransport.Clone()
	t.TLSClientConfig.RootCAs = certs.Pool(cas)
	return t, nil
}

func (c *Client) transport() *http.Transport { return cmp.Or(c.Transport, systemTransport) }

// explainTLS adds the remedy to a failure to connect.
func explainTLS(err error) error {
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return fmt.Errorf("%w; give the cluster's ca.pem with --ca or SCPNODE_CA", err)
	}
	return err
}

// Request is one request to the API.
type Request struct {
	Method, Path   string
	IdempotencyKey string
	Body           []byte
}

// JSONBody encodes a request's body. T must be a type whose encoding cannot fail.
func JSONBody[T any](body T) []byte {
	encoded, _ := json.Marshal(body)
	return encoded
}

// Get reads a path, and decodes the JSON answer.
func Get[T any](ctx context.Context, c *Client, path string) (T, error) {
	return Send[T](ctx, c, Request{Method: http.MethodGet, Path: path})
}

// Send makes a request, and decodes the JSON answer.
func Send[T any](ctx context.Context, c *Client, r Request) (answer T, err error) {
	body, err := c.Do(ctx, r)
	if err == nil {
		err = json.Unmarshal(body, &answer)
	}
	return answer, err
}

// Do makes a request at each node in turn until one answers, and returns the answer's body.
func (c *Client) Do(ctx context.Context, r Request) (body []byte, err error) {
	err = errors.New("no node's URL is known")
	for _, base := range c.URLs {
		body, err = withinRate(ctx, func() ([]byte, error) { return c.try(ctx, base, r) })
		if !Retryable(err) {
			break
		}
	}
	return body, err
}

func (c *Client) try(ctx context.Context, base string, r Request) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, r.Method, strings.TrimRight(base, "/")+r.Path, bytes.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.Token)
	if r.IdempotencyKey != "" {
		req.Header.Set("Idempotency-Key", r.IdempotencyKey)
	}
	response, err := (&http.Client{Timeout: time.Minute, Transport: c.transport()}).Do(req)
	if err != nil {
		return nil, explainTLS(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode < http.StatusMultipleChoices {
		return body, err
	}
	if p := new(Problem); json.Unmarshal(body, p) == nil && p.Status != 0 {
		return nil, p
	}
	if bytes.Contains(body, []byte("HTTP request to an HTTPS server")) {
		return nil, fmt.Errorf("%s has TLS; write https://", base)
	}
	return nil, fmt.Errorf("%s answered %s, and is perhaps not an scpnode", base, response.Status)
}

// At returns a client of one node.
func (c *Client) At(url string) *Client {
	return &Client{URLs: []string{url}, Token: c.Token, Transport: c.Transport}
}
