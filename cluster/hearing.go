package cluster

import (
	"maps"
	"slices"
	"sync"
	"time"

	"scpnode/cluster/internal/pb"
)

// heardWithin is ten heartbeats.
const heardWithin = time.Second

// hearing is whose heartbeats reach this node. The bus can fail where Raft's connections do not, and Raft would
// then keep a leader that no edge can reach.
type hearing struct {
	mu   sync.Mutex
	last map[string]time.Time
}

func (h *hearing) note(node string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.last == nil {
		h.last = map[string]time.Time{}
	}
	h.last[node] = time.Now()
}

func (h *hearing) nodes() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.last, func(_ string, at time.Time) bool { return time.Since(at) > heardWithin })
	return slices.Sorted(maps.Keys(h.last))
}

// meshed reports whether the bus works both ways between a node and enough of some voters to make a majority.
func (as answers) meshed(node *pb.Hello, voters []string) bool {
	count := 0
	for _, id := range voters {
		if slices.Contains(node.GetHears(), id) && (id == node.GetNode() || slices.Contains(as[id].hello.GetHears(), node.GetNode())) {
			count++
		}
	}
	return 2*count > len(voters)
}

// reachesAll reports whether the bus works both ways between a node and each of some others that have answered.
func (as answers) reachesAll(node *pb.Hello, others []string) bool {
	return !slices.ContainsFunc(others, func(id string) bool {
		other := as[id].hello
		return other != nil && id != node.GetNode() && (!slices.Contains(node.GetHears(), id) || !slices.Contains(other.GetHears(), node.GetNode()))
	})
}
