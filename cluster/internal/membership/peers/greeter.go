// Package peers owns the greetings that nodes exchange on the Raft port, and what they last said. Greetings need no
// quorum, so they are how a node finds the cluster, and how it learns that it has been left behind or that its data
// is stale. The package runs the one loop of greetings, which halts a node whose data is stale or has diverged.
package peers

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/watermark"
	"scpnode/services"
)

const (
	greetWithin = time.Second
	// rejoinWithin outlasts an election, since the other node must commit a change before it answers.
	rejoinWithin = 10 * time.Second
)

var errOtherData = errors.New("it has data that the cluster does not know")

// Config describes a node's Raft port.
type Config struct {
	Listen string
	// TLS is as raftgroup.Security's Settings, or nil for plain TCP.
	TLS func(admit func(nodes []string) error) *tls.Config
	// Members are those of the node's configuration, and Self is the node among them.
	Members []*pb.Member
	Self    *pb.Member
	// Kinds are the kinds of service that the node runs.
	Kinds services.Kinds
}

// Greeter greets the other nodes, and answers their greetings. It is safe for concurrent use.
type Greeter struct {
	config  Config
	life    *lifecycle.Scope
	dir     *datadir.Dir
	port    *raftgroup.Port
	running atomic.Pointer[running] // nil until Start
	stopped atomic.Bool
	latest  atomic.Pointer[Answers]

	mu sync.Mutex
	// callers are the members that greeted this node while it had no membership. Its configuration may list only
	// nodes that have left since, and a node that has lost its data must still find the cluster.
	callers map[string]*pb.Member
	kinds   map[string][]string // what each node last said that it runs
}

// Listen opens the Raft port, and answers on it until the node closes.
func Listen(life *lifecycle.Scope, dir *datadir.Dir, c Config) (_ *Greeter, err error) {
	g := &Greeter{config: c, life: life, dir: dir, callers: map[string]*pb.Member{}, kinds: map[string][]string{}}
	for _, kind := range c.Kinds {
		g.kinds[dir.Node] = append(g.kinds[dir.Node], kind.Name)
	}
	g.latest.Store(&Answers{})
	var security *raftgroup.Security
	if c.TLS != nil {
		security = &raftgroup.Security{Settings: c.TLS, IsMember: dir.IsMember}
	}
	g.port, err = raftgroup.Listen(c.Listen, host{g}, security, dir.Metrics)
	if err != nil {
		return nil, err
	}
	life.Go(g.port.Serve)
	return g, nil
}

// Port returns the Raft port, which the node's groups share.
func (g *Greeter) Port() *raftgroup.Port { return g.port }

// Self returns what this node would answer now.
func (g *Greeter) Self() Answer {
	hello := &pb.Hello{Node: g.dir.Node, Membership: g.dir.Membership().Membership, Kinds: g.KindsOf(g.dir.Node)}
	if node := g.runningNode(); node != nil {
		node.status.Describe(hello)
	}
	return Answer{Hello: hello}
}

// Latest returns the answers of the last Refresh.
func (g *Greeter) Latest() Answers { return *g.latest.Load() }

// Survey is Refresh with this node's own answer added.
func (g *Greeter) Survey(ctx context.Context) Answers {
	all := maps.Clone(g.Refresh(ctx))
	all[g.dir.Node] = g.Self()
	return all
}

// Refresh greets the others, takes any later membership from them, and returns the answers of its members. It halts
// the node if they show that its data is stale, or of another cluster.
func (g *Greeter) Refresh(ctx context.Context) Answers {
	all := g.GreetAll(ctx)
	g.life.HaltOn(g.CheckCluster(all))
	if err := g.CheckWatermarks(all); err != nil {
		g.life.HaltOn(fmt.Errorf("%w: %w", raftgroup.ErrDiverged, err))
	}
	for _, a := range all {
		g.life.HaltOn(g.dir.Offer(a.Hello.GetMembership()))
	}
	own, members := g.dir.Membership(), Answers{}
	for id, a := range all {
		if a.Err == nil && (a.Membership().Foreign(own) || a.Membership().Server(id) != own.Server(id)) {
			a = Answer{Err: errOtherData}
		}
		if own.Member(id) != nil {
			members[id] = a
		}
	}
	g.life.HaltOn(g.rememberWatermarks(members))
	g.latest.Store(&members)
	return members
}

// GreetAll greets each of the Others once, and returns the answers unchecked.
func (g *Greeter) GreetAll(ctx context.Context) Answers {
	ctx, cancel := context.WithTimeout(ctx, greetWithin)
	defer cancel()
	all, round := Answers{}, g.beginRound()
	var greeting sync.WaitGroup
	for _, peer := range g.Others() {
		greeting.Go(func() {
			hello, err := g.port.Greet(ctx, peer.GetId(), false)
			g.mu.Lock()
			defer g.mu.Unlock()
			all[peer.GetId()] = Answer{hello, err, round}
			if err == nil {
				g.kinds[peer.GetId()] = hello.GetKinds()
			}
		})
	}
	greeting.Wait()
	return all
}

// beginRound records the sequences even while the node stops, since it may still hand a shard over.
func (g *Greeter) beginRound() *round {
	r := &round{began: time.Now(), sequences: map[membership.Group]uint64{}}
	if node := g.running.Load(); node != nil {
		for _, replica := range node.groups.Shards() {
			r.sequences[membership.Shard(replica.Shard)] = replica.Status().Sequence
		}
	}
	return r
}

// Rejoin asks a node to give this one a new name in Raft, and returns the membership that has it.
func (g *Greeter) Rejoin(ctx context.Context, node string) (membership.Membership, error) {
	ctx, cancel := context.WithTimeout(ctx, rejoinWithin)
	defer cancel()
	hello, err := g.port.Greet(ctx, node, true)
	return membership.Of(hello.GetMembership()), err
}

// KindsOf returns the kinds of service that a node last said it runs. It returns none for a node of the first
// release, and for one that has not answered since this one started.
func (g *Greeter) KindsOf(node string) []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.kinds[node]
}

// Others lists every other node that this one knows of. An address in the configuration wins over the membership's.
func (g *Greeter) Others() (others []*pb.Member) {
	state := g.dir.State()
	known := slices.Concat(g.config.Members, state.GetSuccessor().GetMembers(), state.GetMembership().GetMembers())
	if state.GetMembership() == nil {
		g.mu.Lock()
		known = slices.AppendSeq(known, maps.Values(g.callers))
		g.mu.Unlock()
	}
	listed := map[string]bool{g.dir.Node: true}
	for _, m := range known {
		if !listed[m.GetId()] {
			listed[m.GetId()] = true
			others = append(others, m)
		}
	}
	return others
}

// BusAddresses returns where the other members' embedded NATS servers are.
func (g *Greeter) BusAddresses() (addresses []string) {
	for _, m := range g.Others() {
		if g.dir.IsMember(m.GetId()) {
			addresses = append(addresses, m.GetNats())
		}
	}
	return addresses
}

// CheckCluster fails if a majority are of another cluster with the same name. One stray node cannot stop a cluster.
func (g *Greeter) CheckCluster(all Answers) error {
	own, foreign := g.dir.Membership(), 0
	for _, a := range all {
		if a.Membership().Foreign(own) {
			foreign++
		}
	}
	if 2*foreign > len(all)+1 {
		return fmt.Errorf("%s holds the data of another cluster that is also called %q; move it away, and this node joins afresh",
			g.dir.Path, g.dir.Cluster)
	}
	return nil
}

// CheckWatermarks fails if another node remembers more in this data directory than it had at the start.
func (g *Greeter) CheckWatermarks(all Answers) error {
	for id, a := range all {
		if a.Membership().Foreign(g.dir.Membership()) {
			continue
		}
		if err := watermark.Check(g.dir.Watermarks.AtStart(), a.Hello.GetRemembered()); err != nil {
			return fmt.Errorf("by the record of %s, %w", id, err)
		}
	}
	return nil
}

// rememberWatermarks stores the members' watermarks. One whose data has been rolled back counts as unreachable.
func (g *Greeter) rememberWatermarks(members Answers) error {
	var latest []*pb.Watermarks
	for id, a := range members {
		if err := watermark.Check(a.Hello.GetAtStart(), g.dir.Watermarks.Remembered(id)); err != nil {
			members[id] = Answer{Err: err}
		} else if a.Hello.GetCurrent().GetNode() == id {
			latest = append(latest, a.Hello.GetCurrent())
		}
	}
	m := g.dir.Membership()
	return g.dir.Watermarks.Remember(latest, func(id string) bool { return m.Member(id) != nil })
}
