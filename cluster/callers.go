package cluster

import (
	"maps"
	"slices"
	"sync"
)

// callers are the members that have greeted this node while it had no membership. Its file may list only nodes that
// have left since, and a node that has lost its data must still find the cluster.
type callers struct {
	mu   sync.Mutex
	byID map[string]Member
}

func (c *callers) note(m Member) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byID == nil {
		c.byID = map[string]Member{}
	}
	if len(c.byID) < MaxMembers {
		c.byID[m.ID] = m
	}
}

// besides returns the callers that are not among some known members.
func (c *callers) besides(known []Member) []Member {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Values(c.byID)), func(m Member) bool {
		return slices.ContainsFunc(known, func(k Member) bool { return k.ID == m.ID })
	})
}
