package group

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

const resendEvery = 50 * time.Millisecond

// transport keeps a lost follower's failures from Raft, which would back off for up to ten seconds. A
// follower that came back would be of no use for that long, though the quorum might depend on it.
type transport struct {
	*raft.NetworkTransport
	raft atomic.Pointer[raft.Raft]
}

// SetHeartbeatHandler declines Raft's fast path, which changes the term and the state outside Raft's main
// goroutine. A deposed leader could then append an entry of its own in its successor's term, and no later
// append would replace it (hashicorp/raft 695).
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0
	for {
		err := t.NetworkTransport.AppendEntries(id, target, request, response)
		if err == nil || heartbeat || !t.stillFollows(id, request.Term) {
			return err
		}
		time.Sleep(resendEvery)
	}
}

func (t *transport) stillFollows(id raft.ServerID, term uint64) bool {
	r := t.raft.Load()
	return r != nil && r.State() == raft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(r.GetConfiguration().Configuration().Servers, func(s raft.Server) bool { return s.ID == id })
}
