package tollfree

import (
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
	// Edit is a change that has not been saved, and that the call is to meet.
	Edit *StepChanges `json:"edit,omitempty"`
}

type flowPage struct {
	Flows []FlowSummary `json:"flows"`
	admin.Paging
}

// SchemaName keeps the name that the OpenAPI document has published.
func (flowPage) SchemaName() string { return "admin.flowPage" }

// handlers answer the routes at one node.
type handlers struct {
	node     *cluster.Node
	versions *versionCache
}

const serviceMeaning = "Needed only if several services have the flow."

func addRoutes(api *admin.API) {
	const flow = "/v1/tollfree/flows/{flow}"
	h := handlers{api.Node(), newVersionCache(api.Kinds())}
	pool := api.NewPool("toll-free requests", 4)
	admin.Route(api, "GET /v1/tollfree/flows", admin.ForRead, "List the toll-free flows, by service and name", h.listFlows).
		Paged().InPool(pool).Scoped(flowScope.Name, admin.ForRead)
	// A POST keeps the keys, which may be a PIN, out of the URL and so out of a proxy's log.
	admin.RouteWithBody(api, "POST /v1/tollfree/trace", admin.ForRead, "Trace the path that a toll-free call would take", h.traceFlow).
		InPool(pool).Scoped(flowScope.Name, admin.ForRead)

	for _, reads := range []*admin.Operation{
		admin.Route(api, "GET "+flow, admin.ForRead, "Read the flow with a name or a number, as a graph", h.flowGraph).InPool(pool),
		admin.Route(api, "GET "+flow+"/steps", admin.ForRead, "Read a flow's steps, with the checker's warnings", h.readSteps).InPool(pool),
		admin.Route(api, "GET "+flow+"/versions", admin.ForRead, "List the versions of a flow, newest first", h.listVersions).InPool(api.SearchPool()),
		admin.Route(api, "GET "+flow+"/counts", admin.ForRead, "Count a flow's recent calls by step and by destination", h.countCalls).
			InPool(api.SearchPool()).Query("period", "How far back to count, up to `24h`. The default is `1h`."),
	} {
		reads.Query("service", serviceMeaning).Scoped(flowScope.Name, admin.ForRead)
	}
	// A switch-over has another pool, so that it never waits behind other customers' edits and trials.
	for _, changes := range []*admin.Operation{
		admin.RouteWithBody(api, "PATCH "+flow+"/steps", admin.ForAdmin, "Change, add or remove steps of a flow", h.editSteps).InPool(pool),
		admin.RouteWithBody(api, "POST "+flow+"/rollback", admin.ForAdmin, "Give a flow the steps of an earlier version", h.rollBack).InPool(pool),
		admin.RouteWithBody(api, "PUT "+flow+"/switch-over", admin.ForAdmin, "Send all of a flow's calls to a number or a step", h.switchOver).
			InPool(api.CatalogPool()),
		admin.Route(api, "DELETE "+flow+"/switch-over", admin.ForAdmin, "Take back a flow's switch-over", h.switchBack).InPool(api.CatalogPool()),
	} {
		changes.Query("service", serviceMeaning).Scoped(flowScope.Name, admin.ForCare)
	}
}

func (h handlers) listFlows(r *http.Request) (page flowPage, err error) {
	page.Flows, page.Paging, err = admin.PageOf(r, flowsFor(r, h.node.Catalog()), func(f FlowSummary) string { return f.Service + " " + string(f.Flow) })
	return page, err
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
	c := h.node.Catalog()
	found, err := findFlow(c, flowsFor(r, c), r.URL.Query().Get("service"), r.PathValue("flow"))
	if err != nil {
		return tollfree.Graph{}, err
	}
	return found.in(c).Graph(), nil
}

func (h handlers) traceFlow(r *http.Request, body TraceRequest) (trace tollfree.Trace, err error) {
	if admin.CallerOf(r).Role < admin.ForAdmin && slices.ContainsFunc(body.Keys, tollfree.CouldBePIN) {
		return trace, admin.Problemf(http.StatusForbidden, "only an admin may try a PIN; write pin for the right one, or 0 for a wrong one")
	}
	c := h.node.Catalog()
	flow, err := h.flowToTrace(r, c, body)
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

func (h handlers) flowToTrace(r *http.Request, c *catalog.Catalog, body TraceRequest) (*tollfree.Flow, error) {
	if body.Edit == nil {
		found, err := findFlow(c, flowsFor(r, c), body.Service, body.To)
		if err != nil {
			return nil, err
		}
		return found.in(c), nil
	}
	f, err := h.openNamed(r, body.Service, body.To)
	if err != nil {
		return nil, err
	}
	steps, err := body.Edit.applyTo(f.steps())
	if err != nil {
		return nil, err
	}
	draft, err := f.draft(r.Context(), content{steps, f.flow.SwitchOver})
	if err == nil && draft.Flow == nil {
		err = refusalOf(draft.Findings)
	}
	return draft.Flow, err
}
