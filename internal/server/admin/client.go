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

	"scpnode/cluster"
	"scpnode/internal/server/certs"
)

// Client calls the API of the first of its nodes that answers. Every request is safe to repeat.
type Client struct {
	URLs  []string
	Token string
	// Transport is nil to trust the system's authorities.
	Transport *http.Transport
}

// maxParallel is how many requests a bulk operation has under way.
const maxParallel = 64

var systemTransport = &http.Transport{MaxIdleConnsPerHost: maxParallel, IdleConnTimeout: time.Minute, TLSHandshakeTimeout: 10 * time.Second, TLSClientConfig: &tls.Config{}}

// Trusting returns a transport that trusts only the authorities of a PEM file.
func Trusting(path string) (*http.Transport, error) {
	authorities, err := certs.Read(path)
	if err != nil {
		return nil, err
	}
	t := systemTransport.Clone()
	t.TLSClientConfig.RootCAs = certs.Pool(authorities)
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

type request struct {
	method, path string
	key          string // for idempotency
	body         []byte
}

// jsonBody encodes one of this package's bodies, which cannot fail.
func jsonBody[T any](body T) []byte {
	encoded, _ := json.Marshal(body)
	return encoded
}

func call[T any](ctx context.Context, c *Client, r request) (answer T, err error) {
	body, err := c.do(ctx, r)
	if err == nil {
		err = json.Unmarshal(body, &answer)
	}
	return answer, err
}

func (c *Client) do(ctx context.Context, r request) (body []byte, err error) {
	err = errors.New("no node's URL is known")
	for _, base := range c.URLs {
		body, err = withinRate(ctx, func() ([]byte, error) { return c.try(ctx, base, r) })
		if p, refused := errors.AsType[*Problem](err); err == nil || refused && p.Status != http.StatusServiceUnavailable {
			break
		}
	}
	return body, err
}

func (c *Client) try(ctx context.Context, base string, r request) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, strings.TrimRight(base, "/")+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.Token)
	if r.key != "" {
		req.Header.Set("Idempotency-Key", r.key)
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

// Ready reports why no node can serve a call, if so.
func (c *Client) Ready(ctx context.Context) error {
	_, err := c.do(ctx, request{method: http.MethodGet, path: "/readyz"})
	return err
}

// Cluster asks every shard for its leader and its dialogues.
func (c *Client) Cluster(ctx context.Context) (cluster.Overview, error) {
	return call[cluster.Overview](ctx, c, request{method: http.MethodGet, path: "/v1/cluster"})
}

// Node returns a node's own view.
func (c *Client) Node(ctx context.Context) (cluster.Status, error) {
	return call[cluster.Status](ctx, c, request{method: http.MethodGet, path: "/v1/node"})
}

// StateHashes returns the digests of a node's replicas.
func (c *Client) StateHashes(ctx context.Context) ([]cluster.StateHash, error) {
	return call[[]cluster.StateHash](ctx, c, request{method: http.MethodGet, path: "/v1/node/hashes"})
}

// Snapshot has a node save its state and compact its logs now.
func (c *Client) Snapshot(ctx context.Context) error {
	_, err := c.do(ctx, request{method: http.MethodPost, path: "/v1/node/snapshots"})
	return err
}
