// Package replicas owns the Raft groups that a node holds: the registry, and its replicas of shards. It opens and
// deletes them as the membership says. It changes no Raft configuration, and talks to no other node.
package replicas

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/services"
)

// Group is one of the node's Raft groups.
type Group struct {
	*raftgroup.Group
	ID    membership.Group
	Shard *shard.Replica // nil for the registry
}

// Set is a node's groups. Once it is open it is safe for concurrent use.
type Set struct {
	config   Config
	life     *lifecycle.Scope
	dir      *datadir.Dir
	port     *raftgroup.Port
	bus      *bus.Bus
	registry *registry.Registry

	mu     sync.Mutex
	shards map[int]*shard.Replica
}

// Prepare checks the groups' folders, and carries out a promotion if one is scheduled. It opens no group.
func Prepare(life *lifecycle.Scope, dir *datadir.Dir, c Config) (*Set, error) {
	if err := dir.Inspect(); err != nil {
		return nil, err
	}
	s := &Set{config: c, life: life, dir: dir, shards: map[int]*shard.Replica{}}
	return s, s.promote()
}

// promote is safe to interrupt: the promotion stays scheduled until every group is done.
func (s *Set) promote() error {
	next := s.dir.State().GetPromotion()
	if next == nil {
		return nil
	}
	err := registry.Recover(s.registryConfig())
	for id := 0; err == nil && id < s.dir.Shards; id++ {
		err = shard.Recover(s.shardConfig(id))
	}
	if err != nil {
		return fmt.Errorf("starting epoch %d: %w", next.GetGeneration(), err)
	}
	return s.dir.FinishPromotion()
}

// Open starts the groups that the membership gives this node, and returns the registry.
func (s *Set) Open(port *raftgroup.Port, b *bus.Bus) (_ *registry.Registry, err error) {
	s.port, s.bus = port, b
	s.registry, err = registry.Open(s.registryConfig())
	if err != nil {
		return nil, err
	}
	s.life.OnClose(s.close)
	for id := range s.dir.Shards {
		if s.holds(id) {
			if err := s.openShard(id); err != nil {
				return nil, err
			}
		}
	}
	return s.registry, s.dir.SaveWatermarks()
}

// close stops the shards and then the registry, and saves their last watermarks.
func (s *Set) close() (err error) {
	for _, r := range s.Shards() {
		err = errors.Join(err, r.Close())
	}
	return errors.Join(err, s.registry.Close(), s.dir.SaveWatermarks())
}

// Update opens the shards that the membership has moved to this node, and deletes those that it has moved away.
// Only one goroutine may call it.
func (s *Set) Update() (err error) {
	for id := 0; err == nil && id < s.dir.Shards; id++ {
		switch replica, wanted := s.shard(id), s.holds(id); {
		case wanted && replica == nil:
			err = s.openShard(id)
			if err == nil {
				err = s.dir.SaveWatermarks()
			}
		case !wanted && replica != nil:
			err = s.deleteShard(replica)
		}
	}
	return err
}

func (s *Set) holds(id int) bool { return slices.Contains(s.holders(id), s.dir.Node) }

func (s *Set) holders(id int) []string { return s.dir.Membership().Holders(membership.Shard(id)) }

func (s *Set) openShard(id int) error {
	replica, err := shard.Open(s.shardConfig(id))
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shards[id] = replica
	return nil
}

func (s *Set) deleteShard(replica *shard.Replica) error {
	s.mu.Lock()
	delete(s.shards, replica.Shard)
	s.mu.Unlock()
	s.dir.Log.Info("a shard has moved to other nodes", "shard", replica.Shard)
	if err := replica.Close(); err != nil {
		return err
	}
	return s.dir.Remove(membership.Shard(replica.Shard))
}

// staleLeadAfter ends the wait of a new leader whose registry is behind. If it could neither catch up nor hand over by
// then, older tables are better for calls than no leader.
const staleLeadAfter = 10 * time.Second

func (s *Set) mayLead(id int, waited time.Duration) bool {
	replica := s.shard(id)
	return replica != nil && s.config.MayLead(replica, waited) && (!s.registry.Behind() || waited > staleLeadAfter)
}

func (s *Set) shard(id int) *shard.Replica {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shards[id]
}

// Registry returns this node's copy of the registry.
func (s *Set) Registry() *registry.Registry { return s.registry }

// Shards returns this node's replicas of shards, in order.
func (s *Set) Shards() (all []*shard.Replica) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(s.shards)) {
		all = append(all, s.shards[id])
	}
	return all
}

// Groups returns the registry, and then the Shards.
func (s *Set) Groups() []Group {
	all := []Group{{Group: s.registry.Raft(), ID: membership.Registry}}
	for _, r := range s.Shards() {
		all = append(all, Group{r.Raft(), membership.Shard(r.Shard), r})
	}
	return all
}

// Snapshot saves each shard and compacts its log, without waiting for that to be due.
func (s *Set) Snapshot() (err error) {
	for _, r := range s.Shards() {
		err = errors.Join(err, r.Raft().Snapshot().Error())
	}
	return err
}

// GaugeValue is what one of a kind's gauges reads at a shard.
type GaugeValue struct {
	services.Gauge
	Shard int
	Value int
}

// Gauges reads every kind's gauges at each of the Shards.
func (s *Set) Gauges() (values []GaugeValue) {
	for _, r := range s.Shards() {
		for _, kind := range s.config.Kinds {
			for _, gauge := range kind.Gauges {
				values = append(values, GaugeValue{gauge, r.Shard, r.Gauge(kind, gauge)})
			}
		}
	}
	return values
}

// Gauge reads one gauge at a replica. It returns zero if no kind has a gauge of that name.
func (s *Set) Gauge(r *shard.Replica, name string) int {
	for _, kind := range s.config.Kinds {
		if i := slices.IndexFunc(kind.Gauges, func(g services.Gauge) bool { return g.Name == name }); i >= 0 {
			return r.Gauge(kind, kind.Gauges[i])
		}
	}
	return 0
}

// StateHash is a digest of a replica. Replicas at the same sequence number have the same.
type StateHash struct {
	Shard    int
	Sequence uint64
	Hash     string
}

// StateHashes reads all the state of the Shards.
func (s *Set) StateHashes() (hashes []StateHash, err error) {
	for _, r := range s.Shards() {
		sequence, hash, err := r.Hash()
		if err != nil {
			return nil, err
		}
		hashes = append(hashes, StateHash{r.Shard, sequence, hash})
	}
	return hashes, nil
}
