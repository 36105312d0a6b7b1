package raftgroup

import (
	"errors"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

// halfVote stores only the first of a vote's two writes, as if the node crashed between them.
type halfVote struct {
	raft.StableStore
	writes int
}

func (s *halfVote) write(key []byte, write func() error) error {
	if string(key) == voteTermKey || string(key) == voteCandidateKey {
		s.writes++
	}
	if s.writes > 1 {
		return errors.New("crashed")
	}
	return write()
}

func (s *halfVote) Set(key, value []byte) error {
	return s.write(key, func() error { return s.StableStore.Set(key, value) })
}

func (s *halfVote) SetUint64(key []byte, value uint64) error {
	return s.write(key, func() error { return s.StableStore.SetUint64(key, value) })
}

// hashicorp/raft 661.
func TestACrashInsideAVoteGivesNoneToAShorterLog(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, time.Hour)
	previous, fit, v := voters[0], voters[1], voters[2]
	check(t, fit.Close()) // so the election needs this voter
	elect(t, previous)
	term, last := v.CurrentTerm(), v.LastIndex()
	check(t, previous.Close())
	check(t, v.Close())

	settings := v.config.settings()
	d, err := openDisk(v.config, settings.Logger)
	check(t, err)
	address, own := raft.NewInmemTransportWithTimeout(raft.ServerAddress(v.id), time.Minute)
	own.Connect(address, own)
	crashing, err := raft.NewRaft(settings, counter{v}, d, &orderedVotes{StableStore: &halfVote{StableStore: d}}, d.snapshots, own)
	check(t, err)
	var response raft.RequestVoteResponse
	request := &raft.RequestVoteRequest{RPCHeader: fit.header(), Term: term + 1, LastLogIndex: last, LastLogTerm: term}
	check(t, own.RequestVote(raft.ServerID(v.id), address, request, &response))
	check(t, errors.Join(crashing.Shutdown().Error(), d.Close()))
	if response.Granted || response.Term != term+1 {
		t.Fatalf("the crash did not come inside the vote: %+v", response)
	}

	v.reopen(t)
	answer, err := v.transport.ask(&raft.RequestVoteRequest{RPCHeader: previous.header(), Term: term + 1, LastLogIndex: last - 1, LastLogTerm: term}, nil)
	check(t, err)
	if answer.(*raft.RequestVoteResponse).Granted {
		t.Error("it voted for a candidate that lacks a committed entry")
	}
}
