package admin

import (
	"io/fs"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"scpnode/cluster"
	"scpnode/services"
)

// Extension is what a module adds to the API. Every field is optional.
type Extension struct {
	// Routes adds the module's routes, with Route and RouteWithBody.
	Routes func(*API)
	// Statuses gives the HTTP status of each error that those routes may return.
	Statuses map[error]int
	// Metrics are added to the node's page of metrics.
	Metrics prometheus.Collector
	// Console holds the module's pages, in the layout that package console describes.
	Console fs.FS
	// RedactCatalog removes secrets from a catalog's source, for a caller who is not an admin.
	RedactCatalog func(source string) string
	// Scope lets a token be limited to some of the module's things.
	Scope *ScopeKind
}

// Node returns the node that the API serves.
func (api *API) Node() *cluster.Node { return api.node }

// ImportPool returns the pool that all bulk imports share.
func (api *API) ImportPool() *Pool { return api.pools.imports }

// SearchPool returns the pool that all searches of the archive share.
func (api *API) SearchPool() *Pool { return api.pools.searches }

// CatalogPool returns the pool of the catalog's changes.
func (api *API) CatalogPool() *Pool { return api.pools.catalogChanges }

// Kinds returns the kinds of service that the node runs.
func (api *API) Kinds() services.Kinds { return api.kinds }

// PathMSISDN reads the wildcard {msisdn} of a route's path, by the catalog's numbering.
func PathMSISDN(r *http.Request, plan services.Numbering) (services.Number, error) {
	number, err := plan.ParseNumber(r.PathValue("msisdn"))
	if err != nil {
		return "", Problemf(http.StatusBadRequest, "%v", err)
	}
	return number, nil
}

// MSISDNArgument checks a number that a user has typed, for a route's path. It keeps a plus or a leading 0, since only
// the node knows the catalog's numbering.
func MSISDNArgument(text string) (services.Number, error) {
	typed := strings.Join(strings.Fields(text), "")
	if _, err := services.ParseNumber(text); err != nil && (typed == "" || strings.Trim(typed, "0123456789") != "") {
		return "", err
	}
	return services.Number(typed), nil
}
