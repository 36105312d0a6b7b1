package admin

import (
	"net/http"
	"slices"

	"scpnode/cluster"
	"scpnode/services/catalog"
)

const (
	maxScopeNames = 100
	// A token with a scope is an outsider's, so it gets a small share of a node.
	defaultScopedRate = 20
	scopedAtOnce      = 2

	// anyScope is for a route that tells a token only of itself.
	anyScope = "*"
)

// ScopeKind is a kind of thing in the catalog that a token can be limited to. Such a token is refused on every route
// that has not been opened to it by Operation.Scoped.
type ScopeKind struct {
	// Name is a noun, and the flag of `scpnode token create`, which Usage describes.
	Name, Usage string
	// Resolve returns the name under which a token holds a thing. No other thing can have it while that one exists.
	Resolve func(c *catalog.Catalog, name string) (string, error)
}

// routeScope says which tokens with a scope a route takes. The zero value is none.
type routeScope struct {
	kind string
	role cluster.TokenRole
}

// Scoped opens a route to the tokens that are limited to things of a kind, and have at least a role. Its handler must
// show and change only what InScope allows, and must answer for anything else as if that did not exist.
func (o *Operation) Scoped(kind string, role cluster.TokenRole) *Operation {
	o.scope = routeScope{kind, role}
	return o
}

// leastRole returns the role that a route takes from a token with a scope, or with none, if it takes such a token at all.
func (o *Operation) leastRole(scope *cluster.Scope) (role cluster.TokenRole, open bool) {
	if scope == nil {
		return o.role, true
	}
	return o.scope.role, o.scope.kind == anyScope || o.scope.kind != "" && o.scope.kind == scope.Kind
}

// InScope reports whether the caller of a Scoped route may see the thing with a name.
func InScope(r *http.Request, name string) bool {
	scope := CallerOf(r).Scope
	return scope == nil || slices.Contains(scope.Names, name)
}

func (api *API) resolveScope(t TokenRequest) (*cluster.Scope, error) {
	at := slices.IndexFunc(api.extensions, func(e Extension) bool { return e.Scope != nil && e.Scope.Name == t.Scope.Kind })
	switch {
	case at < 0:
		return nil, Problemf(http.StatusBadRequest, "a token cannot be limited to things of the kind %.40q", t.Scope.Kind)
	case t.Role == cluster.Admin:
		return nil, Problemf(http.StatusBadRequest, "an admin token cannot be limited; give the role read or care")
	case len(t.Scope.Names) == 0 || len(t.Scope.Names) > maxScopeNames:
		return nil, Problemf(http.StatusBadRequest, "a scope has 1 to %d names", maxScopeNames)
	}
	var names []string
	for _, given := range t.Scope.Names {
		name, err := api.extensions[at].Scope.Resolve(api.node.Catalog(), given)
		if err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	slices.Sort(names)
	return &cluster.Scope{Kind: t.Scope.Kind, Names: slices.Compact(names)}, nil
}

// turnsOf returns the pool of a token with a scope, which keeps it from filling those that it shares with the operator.
func (a *authenticator) turnsOf(caller Caller) *Pool {
	a.mu.Lock()
	defer a.mu.Unlock()
	turns := a.turns.Value(caller.Name)
	if turns == nil {
		turns = newPool("this token's requests", scopedAtOnce)
	}
	a.turns.Put(caller.Name, turns)
	return turns
}
