package admin

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/tollfree"
	"scpnode/stack/number"
)

// FlowSummary is a toll-free flow in a list.
type FlowSummary struct {
	Service string            `json:"service"`
	Flow    tollfree.Name     `json:"flow"`
	Numbers []services.Number `json:"numbers"`
	Steps   int               `json:"steps"`
}

// TraceRequest is a toll-free call to be traced. Its numbers may be written as they are dialled.
type TraceRequest struct {
	// Service is needed only if several have the flow.
	Service string `json:"service,omitempty"`
	// To is the dialled number, or the name of its flow.
	To   string `json:"to"`
	From string `json:"from,omitempty"`
	tollfree.Trial
}

type flowPage struct {
	Flows []FlowSummary `json:"flows"`
	Paging
}

func (s *server) tollFreeRoutes() {
	route(s, "GET /v1/tollfree/flows", forRead, "List the toll-free flows, by service and name", s.listFlows).paged().in(s.pools.flows)
	route(s, "GET /v1/tollfree/flows/{flow}", forRead, "Read the flow with a name or a number, as a graph", s.flowGraph).in(s.pools.flows).
		query("service", "Needed only if several services have the flow.")
	// A POST keeps the keys, which may be a PIN, out of the URL and so out of a proxy's log.
	routeWithBody(s, "POST /v1/tollfree/trace", forRead, "Trace the path that a toll-free call would take", s.traceFlow).in(s.pools.flows)
}

func (s *server) listFlows(r *http.Request) (page flowPage, err error) {
	page.Flows, page.Paging, err = pageOf(r, flowsOf(s.node.Catalog()), func(f FlowSummary) string { return f.Service + " " + string(f.Flow) })
	return page, err
}

func flowsOf(c *catalog.Catalog) []FlowSummary {
	flows := []FlowSummary{}
	for _, service := range c.Services {
		if settings := service.Kinds.TollFree; settings != nil {
			for _, name := range slices.Sorted(maps.Keys(settings.Flows)) {
				f := settings.Flows[name]
				flows = append(flows, FlowSummary{Service: service.Name, Flow: name, Numbers: f.Numbers, Steps: len(f.Steps)})
			}
		}
	}
	return flows
}

// findFlow takes a flow's name or one of its numbers.
func findFlow(c *catalog.Catalog, service, flow string) (*tollfree.Flow, error) {
	dialled, _ := asDialled(c.Numbering, flow)
	found := slices.DeleteFunc(flowsOf(c), func(f FlowSummary) bool {
		return service != "" && f.Service != service || string(f.Flow) != flow && !slices.Contains(f.Numbers, dialled)
	})
	switch {
	case len(found) == 0 && service != "":
		return nil, problemf(http.StatusNotFound, "service %.40q has no toll-free flow with the name or number %.40q", service, flow)
	case len(found) == 0:
		return nil, problemf(http.StatusNotFound, "no toll-free flow has the name or number %.40q", flow)
	case len(found) > 1:
		return nil, problemf(http.StatusBadRequest, "services %q and %q both have %q; name the service", found[0].Service, found[1].Service, flow)
	}
	return c.Named(found[0].Service).Kinds.TollFree.Flows[found[0].Flow], nil
}

// asDialled reads a number in national or international form.
func asDialled(plan services.Numbering, text string) (services.Number, error) {
	digits := number.Digits(strings.Join(strings.Fields(text), ""))
	return services.ParseNumber(string(plan.Normalise(dialogue.Party{Digits: digits})))
}

func (s *server) flowGraph(r *http.Request) (tollfree.Graph, error) {
	flow, err := findFlow(s.node.Catalog(), r.URL.Query().Get("service"), r.PathValue("flow"))
	if err != nil {
		return tollfree.Graph{}, err
	}
	return flow.Graph(), nil
}

func (s *server) traceFlow(r *http.Request, body TraceRequest) (trace tollfree.Trace, err error) {
	if callerOf(r).Role < forAdmin && slices.ContainsFunc(body.Keys, tollfree.CouldBePIN) {
		return trace, problemf(http.StatusForbidden, "only an admin may try a PIN; write pin for the right one, or 0 for a wrong one")
	}
	c := s.node.Catalog()
	flow, err := findFlow(c, body.Service, body.To)
	if err != nil {
		return trace, err
	}
	call := services.Call{Called: flow.Numbers[0]} // all of a flow's numbers are treated alike
	if body.From != "" {
		if call.Calling, err = asDialled(c.Numbering, body.From); err != nil {
			return trace, problemf(http.StatusBadRequest, "from: %v", err)
		}
	}
	if trace, err = flow.Trace(call, body.Trial, time.Now()); err != nil {
		return trace, problemf(http.StatusBadRequest, "%v", err)
	}
	return trace, nil
}

// Flows lists the toll-free flows of the running catalog.
func (c *Client) Flows(ctx context.Context) ([]FlowSummary, error) {
	return allPages(ctx, c, "/v1/tollfree/flows", func(p flowPage) ([]FlowSummary, Paging) { return p.Flows, p.Paging })
}

// FlowGraph returns the flow with a name or a number. The service may be empty.
func (c *Client) FlowGraph(ctx context.Context, service, flow string) (tollfree.Graph, error) {
	path := "/v1/tollfree/flows/" + url.PathEscape(flow) + "?service=" + url.QueryEscape(service)
	return call[tollfree.Graph](ctx, c, request{method: http.MethodGet, path: path})
}

// TraceFlow returns the path that a toll-free call would take.
func (c *Client) TraceFlow(ctx context.Context, r TraceRequest) (tollfree.Trace, error) {
	return call[tollfree.Trace](ctx, c, request{method: http.MethodPost, path: "/v1/tollfree/trace", body: jsonBody(r)})
}
