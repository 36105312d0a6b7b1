package group

import (
	"errors"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

// elect makes a voter the leader without an election timeout.
func elect(t *testing.T, v *voter) {
	t.Helper()
	eventually(t, "an election", func() bool {
		if !v.Leads() {
			request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
			check(t, v.transport.TimeoutNow(raft.ServerID(v.id), raft.ServerAddress(v.id), request, &raft.TimeoutNowResponse{}))
			time.Sleep(100 * time.Millisecond)
		}
		return v.Leads() && v.append().Error() == nil
	})
}

// heartbeat sends what a voter would send as the leader of a term.
func (v *voter) heartbeat(to *voter, term uint64) (response raft.AppendEntriesResponse, err error) {
	header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(v.id), Addr: []byte(v.id)}
	request := &raft.AppendEntriesRequest{RPCHeader: header, Term: term}
	err = v.transport.AppendEntries(raft.ServerID(to.id), raft.ServerAddress(to.id), request, &response)
	return response, err
}

// hashicorp/raft 695.
func TestALeaderDeposedByAHeartbeatAppendsNothing(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, time.Hour)
	old := voters[0]
	elect(t, old)
	agree(t, voters)
	last := old.LastIndex()

	_, err := voters[1].heartbeat(old, old.CurrentTerm()+1)
	check(t, err)
	if err := old.append().Error(); !errors.Is(err, raft.ErrNotLeader) {
		t.Errorf("an append ended with %v", err)
	}
	if old.LastIndex() != last {
		t.Errorf("its log grew from %d to %d entries in another leader's term", last, old.LastIndex())
	}
}
