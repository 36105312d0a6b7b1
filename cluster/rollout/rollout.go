// Package rollout makes a change of the catalog safe: it shows what a catalog would do before it is applied, gives a
// trial the data that calls would see, and applies scheduled catalogs when they are due. The registry stores those.
package rollout

import (
	"sync"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/compat"
	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/replicas"
	"scpnode/services"
	"scpnode/stack/number"
)

// Manager is one node's part in changes of the catalog. It is safe for concurrent use.
type Manager struct {
	registry *registry.Registry
	groups   *replicas.Set
	edge     *edge.Edge
	compat   *compat.Checker
	bus      *bus.Bus

	mu      sync.Mutex
	blocked map[uint64]string
}

// Start answers the other nodes' questions and keeps the schedule, until the node closes.
func Start(life *lifecycle.Scope, groups *replicas.Set, e *edge.Edge, checker *compat.Checker) (*Manager, error) {
	r := groups.Registry()
	m := &Manager{registry: r, groups: groups, edge: e, compat: checker, bus: r.Bus}
	if err := m.servePlans(life); err != nil {
		return nil, err
	}
	life.Go(m.keepSchedule)
	return m, nil
}

// Ported looks a number up in this node's ported numbers.
func (m *Manager) Ported(n services.Number, at time.Time) (routing number.Digits, ported bool) {
	return m.registry.Lookup(n, at)
}

// Tables returns this node's named tables, or nil.
func (m *Manager) Tables() services.Tables { return m.registry.Tables() }
