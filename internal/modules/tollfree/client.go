package tollfree

import (
	"context"
	"net/http"
	"net/url"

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
