package tollfree

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"scpnode/internal/server/admin"
	"scpnode/services/catalog"
	"scpnode/services/tollfree"
)

// flowScope names a flow with its service, so that a token gains nothing when another service gets a flow of that name.
var flowScope = &admin.ScopeKind{
	Name:  "flow",
	Usage: "limit it to a toll-free `flow`, given by name, number or SERVICE/NAME; repeat it for more",
	Resolve: func(c *catalog.Catalog, name string) (string, error) {
		service := ""
		if slash := strings.LastIndex(name, "/"); slash >= 0 {
			service, name = name[:slash], name[slash+1:]
		}
		found, err := findFlow(c, flowsOf(c), service, name)
		return found.id(), err
	},
}

func flowID(service, flow string) string { return service + "/" + flow }

func (f FlowSummary) id() string { return flowID(f.Service, string(f.Flow)) }

// in returns the flow from the catalog that it was found in.
func (f FlowSummary) in(c *catalog.Catalog) *tollfree.Flow {
	settings, _ := catalog.SettingsIn[*tollfree.Settings](c.Named(f.Service))
	return settings.Flows[f.Flow]
}

// flowsFor returns the flows that a caller may see. Every route looks among these alone, so that to a customer
// another's flow is just like one that does not exist.
func flowsFor(r *http.Request, c *catalog.Catalog) []FlowSummary {
	return slices.DeleteFunc(flowsOf(c), func(f FlowSummary) bool { return !admin.InScope(r, f.id()) })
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
func findFlow(c *catalog.Catalog, among []FlowSummary, service, flow string) (none FlowSummary, err error) {
	dialled, _, _ := asDialled(c.Numbering, flow)
	found := slices.DeleteFunc(among, func(f FlowSummary) bool {
		return service != "" && f.Service != service || string(f.Flow) != flow && !slices.Contains(f.Numbers, dialled)
	})
	switch {
	case len(found) == 0 && service != "":
		return none, admin.Problemf(http.StatusNotFound, "service %.40q has no toll-free flow with the name or number %.40q", service, flow)
	case len(found) == 0:
		return none, admin.Problemf(http.StatusNotFound, "no toll-free flow has the name or number %.40q", flow)
	case len(found) > 1:
		return none, admin.Problemf(http.StatusBadRequest, "services %q and %q both have %q; name the service", found[0].Service, found[1].Service, flow)
	}
	return found[0], nil
}
