package tollfree

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/server/admin"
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

// SchemaName keeps the name that the OpenAPI document has published.
func (FlowSummary) SchemaName() string { return "admin.FlowSummary" }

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
	admin.Paging
}

// SchemaName keeps the name that the OpenAPI document has published.
func (flowPage) SchemaName() string { return "admin.flowPage" }

// handlers answer the routes at one node.
type handlers struct{ node *cluster.Node }

func addRoutes(api *admin.API) {
	h := handlers{api.Node()}
	pool := api.NewPool("toll-free requests", 4)
	admin.Route(api, "GET /v1/tollfree/flows", admin.ForRead, "List the toll-free flows, by service and name", h.listFlows).Paged().InPool(pool)
	admin.Route(api, "GET /v1/tollfree/flows/{flow}", admin.ForRead, "Read the flow with a name or a number, as a graph", h.flowGraph).InPool(pool).
		Query("service", "Needed only if several services have the flow.")
	// A POST keeps the keys, which may be a PIN, out of the URL and so out of a proxy's log.
	admin.RouteWithBody(api, "POST /v1/tollfree/trace", admin.ForRead, "Trace the path that a toll-free call would take", h.traceFlow).InPool(pool)
}

func (h handlers) listFlows(r *http.Request) (page flowPage, err error) {
	page.Flows, page.Paging, err = admin.PageOf(r, flowsOf(h.node.Catalog()), func(f FlowSummary) string { return f.Service + " " + string(f.Flow) })
	return page, err
}

func flowsOf(c *catalog.Catalog) []FlowSummary {
	flows := []FlowSummary{}
	for _, service := range c.Services {
		if settings, ok := catalog.SettingsIn[*tollfree.Settings](service); ok {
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
	dialled, _, _ := asDialled(c.Numbering, flow)
	found := slices.DeleteFunc(flowsOf(c), func(f FlowSummary) bool {
		return service != "" && f.Service != service || string(f.Flow) != flow && !slices.Contains(f.Numbers, dialled)
	})
	switch {
	case len(found) == 0 && service != "":
		return nil, admin.Problemf(http.StatusNotFound, "service %.40q has no toll-free flow with the name or number %.40q", service, flow)
	case len(found) == 0:
		return nil, admin.Problemf(http.StatusNotFound, "no toll-free flow has the name or number %.40q", flow)
	case len(found) > 1:
		return nil, admin.Problemf(http.StatusBadRequest, "services %q and %q both have %q; name the service", found[0].Service, found[1].Service, flow)
	}
	settings, _ := catalog.SettingsIn[*tollfree.Settings](c.Named(found[0].Service))
	return settings.Flows[found[0].Flow], nil
}

// asDialled reads a number in national or international form.
func asDialled(plan services.Numbering, text string) (dialled services.Number, local bool, err error) {
	digits, plus := strings.CutPrefix(strings.Join(strings.Fields(text), ""), "+")
	if plus {
		dialled, err = services.ParseNumber(text)
		return dialled, false, err
	}
	dialled, local = plan.Read(dialogue.Party{Digits: number.Digits(digits)})
	dialled, err = services.ParseNumber(string(dialled))
	return dialled, local, err
}

func (h handlers) flowGraph(r *http.Request) (tollfree.Graph, error) {
	flow, err := findFlow(h.node.Catalog(), r.URL.Query().Get("service"), r.PathValue("flow"))
	if err != nil {
		return tollfree.Graph{}, err
	}
	return flow.Graph(), nil
}

func (h handlers) traceFlow(r *http.Request, body TraceRequest) (trace tollfree.Trace, err error) {
	if admin.CallerOf(r).Role < admin.ForAdmin && slices.ContainsFunc(body.Keys, tollfree.CouldBePIN) {
		return trace, admin.Problemf(http.StatusForbidden, "only an admin may try a PIN; write pin for the right one, or 0 for a wrong one")
	}
	c := h.node.Catalog()
	flow, err := findFlow(c, body.Service, body.To)
	if err != nil {
		return trace, err
	}
	call := services.Call{Called: flow.Numbers[0]} // all of a flow's numbers are treated alike
	if body.From != "" {
		var local bool
		if call.Calling, local, err = asDialled(c.Numbering, body.From); err != nil {
			return trace, admin.Problemf(http.StatusBadRequest, "from: %v", err)
		}
		if local {
			call.Local = services.CallingParty
		}
	}
	if trace, err = flow.Trace(call, body.Trial, time.Now()); err != nil {
		return trace, admin.Problemf(http.StatusBadRequest, "%v", err)
	}
	return trace, nil
}
