package raftgroup

import (
	"slices"

	"github.com/hashicorp/raft"
)

// Plan is the membership that a group should have, by names of servers.
type Plan struct {
	Voters, Followers []string
	// Applied returns how far a server is known to have got, if it has a whole copy up to there.
	Applied func(server string) uint64
}

// Voters returns the servers that vote now, as far as this replica knows.
func (g *Group) Voters() (servers []string) {
	for _, s := range g.GetConfiguration().Configuration().Servers {
		if s.Suffrage == raft.Voter {
			servers = append(servers, string(s.ID))
		}
	}
	return servers
}

// Reconcile makes the leader's next change towards a plan, and reports whether none was left. A server gets
// its vote only once it has caught up, and none loses one before then, so the quorum is never weakened.
// A leader that is to lose its own must hand over first. Only one goroutine may call it.
func (g *Group) Reconcile(p Plan) (done bool, err error) {
	servers, voters := g.GetConfiguration().Configuration().Servers, g.Voters()
	for _, id := range slices.Concat(p.Voters, p.Followers) {
		if !slices.ContainsFunc(servers, func(s raft.Server) bool { return string(s.ID) == id }) {
			return false, g.AddNonvoter(raft.ServerID(id), raft.ServerAddress(id), 0, rpcTimeout).Error()
		}
	}
	if missing := slices.DeleteFunc(slices.Clone(p.Voters), func(id string) bool { return slices.Contains(voters, id) }); len(missing) > 0 {
		return false, g.promote(missing, p.Applied)
	}
	done = true
	for _, s := range servers {
		switch id := string(s.ID); {
		case slices.Contains(p.Voters, id), slices.Contains(p.Followers, id) && s.Suffrage != raft.Voter:
		case id == g.config.Server:
			done = false
		case slices.Contains(p.Followers, id):
			return false, g.DemoteVoter(s.ID, 0, rpcTimeout).Error()
		default:
			return false, g.RemoveServer(s.ID, 0, rpcTimeout).Error()
		}
	}
	return done, nil
}

func (g *Group) promote(servers []string, applied func(string) uint64) error {
	for _, id := range servers {
		if g.catchUpTo[id] == 0 {
			g.catchUpTo[id] = g.AppliedIndex()
		}
		if applied(id) >= g.catchUpTo[id] {
			delete(g.catchUpTo, id)
			return g.AddVoter(raft.ServerID(id), raft.ServerAddress(id), 0, rpcTimeout).Error()
		}
	}
	return nil
}
