package script

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/script"
)

var errUnconfigured = errors.New("this node's file does not name it under " + ConfigKey)

// connector sends scripts' committed requests. It keeps nothing that would be missed if the node died.
type connector struct {
	*metrics
	clients map[string]*client
	log     *slog.Logger
	logs    rate.Sometimes

	life     context.Context
	stop     context.CancelFunc
	requests sync.WaitGroup
}

// client reaches one HTTP service.
type client struct {
	endpoint
	// A Transport of its own follows no redirect, and takes no proxy from the environment.
	transport *http.Transport
	pending   chan struct{} // has an item for each request
}

func newConnector(endpoints []endpoint, log *slog.Logger) *connector {
	const maxHeaderBytes = 16 << 10
	c := &connector{metrics: newMetrics(), clients: map[string]*client{}, log: log, logs: rate.Sometimes{Interval: 10 * time.Second}}
	c.life, c.stop = context.WithCancel(context.Background())
	for _, e := range endpoints {
		c.clients[e.Name] = &client{endpoint: e, pending: make(chan struct{}, e.MaxPending), transport: &http.Transport{
			DialContext: (&net.Dialer{Timeout: e.Timeout}).DialContext, TLSClientConfig: e.tls, TLSHandshakeTimeout: e.Timeout,
			MaxConnsPerHost: e.MaxPending, MaxIdleConnsPerHost: e.MaxPending, IdleConnTimeout: time.Minute,
			MaxResponseHeaderBytes: maxHeaderBytes, DisableCompression: true,
		}}
		c.declare(e.Name)
	}
	return c
}

// Attach implements module.Connector.
func (c *connector) Attach(*cluster.Node) admin.Extension { return admin.Extension{Metrics: c.metrics} }

// Close gives up the requests that are out. Another node sends them again.
func (c *connector) Close() {
	c.stop()
	c.requests.Wait()
	for _, each := range c.clients {
		each.transport.CloseIdleConnections()
	}
}

// Carry implements services.Connector. A script gets an answer or a failure for every request.
func (c *connector) Carry(entry services.OutboxEntry, done func(answer []byte)) error {
	request, err := script.Unpack(entry)
	if err != nil {
		return err
	}
	if err := c.life.Err(); err != nil {
		return err
	}
	c.requests.Go(func() { done(c.exchange(request, entry.Within)) })
	return nil
}

// exchange returns the encoded answer, or nil if the connector has been closed.
func (c *connector) exchange(request script.Request, within time.Duration) []byte {
	service := c.clients[request.Service]
	if service == nil {
		return c.failed(request, script.UnknownService, errUnconfigured)
	}
	select {
	case service.pending <- struct{}{}:
		defer func() { <-service.pending }()
	default:
		return c.failed(request, script.Overloaded, errors.New("max_pending requests are already out"))
	}
	defer c.track(request.Service)()

	ctx, cancel := context.WithTimeout(c.life, min(within, service.Timeout))
	defer cancel()
	status, body, err := service.do(ctx, request)
	switch {
	case err != nil && c.life.Err() != nil:
		return nil
	case err != nil && (ctx.Err() != nil || isTimeout(err)):
		return c.failed(request, script.Timeout, err)
	case err != nil:
		return c.failed(request, script.Unreachable, err)
	case len(body) > script.MaxAnswerBytes:
		return c.failed(request, script.TooLarge, errors.New("the answer is over the limit"))
	}
	c.countAnswer(request.Service, status)
	return request.Answered(status, body)
}

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout()
}

func (c *connector) failed(request script.Request, why script.Failure, cause error) []byte {
	service := request.Service
	if why == script.UnknownService {
		service = "" // scripts choose the name, so it could have any number of values, or a caller's digits
	}
	c.countFailure(service, why)
	c.logs.Do(func() {
		c.log.Warn("a script's HTTP request failed", "service", service, "failure", why, "cause", cause)
	})
	return request.Failed(why)
}

// do reads one byte more of the answer than a script may have. Its errors do not quote the URL, which may have a
// caller's digits.
func (c *client) do(ctx context.Context, r script.Request) (status int, body []byte, err error) {
	target := c.URL
	if r.Path != "" {
		target = strings.TrimSuffix(target, "/") + r.Path
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, target, bytes.NewReader(r.Body))
	if bad, ok := errors.AsType[*url.Error](err); ok {
		return 0, nil, bad.Err
	}
	if err != nil {
		return 0, nil, err
	}
	request.URL.RawQuery = r.Query
	request.Header = c.header.Clone()
	request.Header.Set("Idempotency-Key", `"`+r.Key+`"`)
	if r.ContentType != "" {
		request.Header.Set("Content-Type", r.ContentType)
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, script.MaxAnswerBytes+1))
	return response.StatusCode, body, err
}
