package tollfree

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"scpnode/internal/server/admin"
	"scpnode/services/tollfree"
)

// Client calls the routes of toll-free flows.
type Client struct{ api *admin.Client }

// NewClient returns a Client that sends its requests through api.
func NewClient(api *admin.Client) Client { return Client{api} }

// Flows lists the toll-free flows of the running catalog.
func (c Client) Flows(ctx context.Context) ([]FlowSummary, error) {
	return admin.AllPages(ctx, c.api, "/v1/tollfree/flows", func(p flowPage) ([]FlowSummary, admin.Paging) { return p.Flows, p.Paging })
}

// FlowGraph returns the flow with a name or a number. The service may be empty.
func (c Client) FlowGraph(ctx context.Context, service, flow string) (tollfree.Graph, error) {
	path := "/v1/tollfree/flows/" + url.PathEscape(flow) + "?service=" + url.QueryEscape(service)
	return admin.Get[tollfree.Graph](ctx, c.api, path)
}

// TraceFlow returns the path that a toll-free call would take.
func (c Client) TraceFlow(ctx context.Context, r TraceRequest) (tollfree.Trace, error) {
	return admin.Send[tollfree.Trace](ctx, c.api, admin.Request{Method: http.MethodPost, Path: "/v1/tollfree/trace", Body: admin.JSONBody(r)})
}

// FlowClient calls the routes of one flow.
type FlowClient struct {
	api           *admin.Client
	service, flow string
}

// Flow returns a client of the flow with a name or a number. The service may be empty.
func (c Client) Flow(service, flow string) FlowClient { return FlowClient{c.api, service, flow} }

func (c FlowClient) path(below string) string {
	return "/v1/tollfree/flows/" + url.PathEscape(c.flow) + below + "?service=" + url.QueryEscape(c.service)
}

func (c FlowClient) send(ctx context.Context, method, below string, body []byte) (FlowSteps, error) {
	return admin.Send[FlowSteps](ctx, c.api, admin.Request{Method: method, Path: c.path(below), Body: body})
}

// Steps reads the flow.
func (c FlowClient) Steps(ctx context.Context) (FlowSteps, error) {
	return c.send(ctx, http.MethodGet, "/steps", nil)
}

// Edit changes, adds and removes steps.
func (c FlowClient) Edit(ctx context.Context, edit Edit) (FlowSteps, error) {
	return c.send(ctx, http.MethodPatch, "/steps", admin.JSONBody(edit))
}

// SwitchOver sends every new call to a step or a number.
func (c FlowClient) SwitchOver(ctx context.Context, to string) (FlowSteps, error) {
	return c.send(ctx, http.MethodPut, "/switch-over", admin.JSONBody(SwitchOver{to}))
}

// SwitchBack takes back a switch-over.
func (c FlowClient) SwitchBack(ctx context.Context) (FlowSteps, error) {
	return c.send(ctx, http.MethodDelete, "/switch-over", nil)
}

// Versions lists the flow's versions, newest first.
func (c FlowClient) Versions(ctx context.Context) ([]FlowVersion, error) {
	return admin.Get[[]FlowVersion](ctx, c.api, c.path("/versions"))
}

// RollBack gives the flow the steps of one of its versions.
func (c FlowClient) RollBack(ctx context.Context, rollback Rollback) (FlowSteps, error) {
	return c.send(ctx, http.MethodPost, "/rollback", admin.JSONBody(rollback))
}

// Counts counts the flow's calls of a recent period.
func (c FlowClient) Counts(ctx context.Context, period time.Duration) (Counts, error) {
	return admin.Get[Counts](ctx, c.api, c.path("/counts")+"&period="+url.QueryEscape(period.String()))
}
